"""Reads single values as people write them, and builds messages from trees of them."""
