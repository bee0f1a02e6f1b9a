"""Answers each plant's inbox window by window, under a lease."""
