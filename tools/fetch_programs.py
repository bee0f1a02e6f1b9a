"""Fetches pinned programs from conda-forge into the virtual environment, with no root, unless they are installed."""

import argparse
import asyncio
import sys

import rattler

from rebatch.adapters.embedded import FETCHED, REDIS_NAMES, find_program

_PROGRAMS = {
    "redis": (REDIS_NAMES, "valkey-server ==9.1.0"),
    "docker-compose": (("docker-compose",), "docker-compose ==5.5.1"),
}
"""The names that each may be installed under, and the package that has it."""


async def fetch(name: str, package: str) -> None:
    records = await rattler.solve(["conda-forge"], [package], virtual_packages=rattler.VirtualPackage.detect())
    await rattler.install(records, FETCHED / name, show_progress=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="+", choices=_PROGRAMS)
    for name in parser.parse_args().programs:
        names, package = _PROGRAMS[name]
        if not find_program(*names):
            sys.stderr.write(f"Fetching {package} from conda-forge\n")
            try:
                asyncio.run(fetch(name, package))
            except Exception as error:  # noqa: BLE001 - its errors share no class of their own
                sys.exit(f"{package} could not be fetched: {error}")


if __name__ == "__main__":
    main()
