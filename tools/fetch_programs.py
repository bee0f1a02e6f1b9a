"""Fetches pinned programs into the virtual environment, with no root, unless they are installed."""

import argparse
import asyncio
import os
import re
import subprocess
import sys
from pathlib import Path

import rattler

from rebatch.adapters.embedded import FETCHED, KAFKA_JARS, REDIS_NAMES, find_program

_CONDA_FORGE = {
    "redis": (REDIS_NAMES, "valkey-server ==9.1.0"),
    "docker-compose": (("docker-compose",), "docker-compose ==5.5.1"),
    "geckodriver": (("geckodriver",), "geckodriver ==0.36.0"),
    "python3.14": (("python3.14",), "python ==3.14.8 *_cp314"),
}
"""The names that each may be installed under, and the package that has it."""
_OLDEST_JAVA = 17


def fetch_from_conda_forge(name: str) -> None:
    names, package = _CONDA_FORGE[name]

    async def fetch() -> None:
        records = await rattler.solve(["conda-forge"], [package], virtual_packages=rattler.VirtualPackage.detect())
        await rattler.install(records, FETCHED / name, show_progress=False)

    if not find_program(*names):
        sys.stderr.write(f"Fetching {package} from conda-forge\n")
        asyncio.run(fetch())


def fetch_kafka() -> None:
    """Only where Java and Maven are installed. Fetching those too would make the demo slow to start."""
    java, maven = find_program("java"), find_program("mvn")
    if KAFKA_JARS.is_dir() or not (java and maven):
        return
    about = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr  # noqa: S603
    version = re.search(r'version "(\d+)', about)
    if version and int(version[1]) >= _OLDEST_JAVA:
        sys.stderr.write("Fetching Apache Kafka with Maven\n")
        unfinished, project = FETCHED / "unfinished", Path(__file__).with_name("kafka.pom.xml")
        options = "-DincludeScope=runtime", f"-DoutputDirectory={unfinished}"
        subprocess.run([maven, "-q", "-B", "-f", project, "dependency:copy-dependencies", *options], check=True)  # noqa: S603
        unfinished.rename(KAFKA_JARS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="+", choices=["kafka", *_CONDA_FORGE])
    status = 0
    for name in parser.parse_args().programs:
        try:
            fetch_kafka() if name == "kafka" else fetch_from_conda_forge(name)
        except Exception as error:  # noqa: BLE001 - its errors share no class of their own
            sys.stderr.write(f"{name} could not be fetched: {error}\n")
            status = 1
    return status


if __name__ == "__main__":
    # A thread of rattler's may still call into Python while Python shuts down, and abort the process.
    # So the process ends at once. See https://github.com/PyO3/pyo3-async-runtimes/issues/40.
    os._exit(main())
