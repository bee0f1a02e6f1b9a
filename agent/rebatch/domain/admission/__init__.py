"""Which events are let in, and which of those open a window."""
