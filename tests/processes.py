"""Runs the command line as a user would."""

import os
import subprocess
import sys
import time

import pytest

from rebatch.adapters.embedded import find_program

COMMAND = [sys.executable, "-m", "rebatch"]


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("REBATCH_")}
    return inherited | {"COLUMNS": "160"} | {f"REBATCH_{name.upper()}": str(value) for name, value in settings.items()}


def rebatch(*arguments, expect=0, **settings):
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(**settings),
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == expect, result.stderr
    return result


def require(config, lacking, purpose):
    if lacking:
        give_up = pytest.fail if config.getoption("--require-servers") else pytest.skip
        give_up(f"{purpose} is not tested, for want of {' and '.join(lacking)}")


def program(config, purpose, *names):
    """The first of these that is installed."""
    found = find_program(*names)
    require(config, [] if found else names[:1], purpose)
    return found


def eventually(probe, seconds=60):
    """The first true result of ``probe``."""
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result
