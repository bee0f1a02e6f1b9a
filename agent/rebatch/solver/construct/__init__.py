"""Builds a valid repair without search, by inserting one batch after another."""
