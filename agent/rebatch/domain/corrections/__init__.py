"""Taking events back. Each revision records its facts with what they replaced, and a retraction puts that back."""
