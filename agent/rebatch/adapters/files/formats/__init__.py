"""Turns the bytes of CSV, xlsx, YAML and JSON into cells, and back."""
