"""Turns what machines say of their states into events. Nothing here has I/O or a clock.

A message is read (``payloads``), held against what has been heard (``news``), and left to settle (``settling``).
``tracking`` then makes the events, and ``matching`` finds their tasks. ``transfers`` tells when a machine is
only being filled or drained. ``machine`` takes a message through those steps.
"""
