"""What a repair starts from, what it costs, and the revision that it comes to."""
