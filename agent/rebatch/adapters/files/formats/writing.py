"""Writes files, whole or not at all."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from rebatch.messages.decoding import InputError, problem


def check_writable(paths: Iterable[Path], read: Sequence[Path]) -> None:
    """So that a mistake is found before a search, and not after."""
    for path in paths:
        if path.resolve() in map(Path.resolve, read):
            raise InputError([problem(str(path), "is also read by this command, and would be lost; name another file")])
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            cause = "it is a folder" if path.is_dir() else "its folder is missing, or it may not be written to"
            raise InputError([problem(str(path), f"cannot be written: {cause}")])


def write_file(path: Path, content: bytes) -> None:
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)  # A pipe or a device must not be replaced.
        else:
            partial.write_bytes(content)
            partial.replace(target)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError([problem(str(path), f"cannot be written: {error.strerror}")]) from None
