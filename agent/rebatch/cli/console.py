"""The terminal."""

import os
import sys

from rich.console import Console

_PIPED_WIDTH = None if (sys.stdout and sys.stdout.isatty()) or "COLUMNS" in os.environ else 1000
"""In a pipe or a file, each row of a table stays on one line."""

# Markup is off, so that a name such as [red] is printed as it is.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, width=_PIPED_WIDTH)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def print_json(text: str) -> None:
    """As UTF-8, whatever the terminal's encoding."""
    sys.stdout.buffer.write(text.encode() + b"\n")
    sys.stdout.buffer.flush()
