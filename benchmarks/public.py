"""Reads the public sets of first plans, in their original formats.

The data has one folder for each set. The first three have the instances of the repository PyJobShop/Experiments (Lan
and Berkhout) as ``NAME.txt``, and a ``best-known.csv`` with the columns ``instance``, ``variant`` and ``value``.

- ``taillard-flowshop`` has the variants ``zero-wait`` and ``NIS blocking``. The blocking values are from Shao et al.,
  2019.
- ``ruiz-sdst-taillard`` has the lines with changeovers.
- ``naderi-hybrid-flowshop`` has the plants with parallel units. The table of Naderi, Ruiz and Roshanaei (2023) gives
  their best known values, and the other values of these three folders.
- ``reeves-buffers`` is as in OR-Library: a row for each job, with the number and the time of each machine. The variant
  is ``permutation buffer 1``. Its values are worked out from the percentages in Eddaly, Jarboui, Siarry and Rebaï, "An
  Estimation of Distribution Algorithm for Flowshop Scheduling with Limited Buffers".
- ``vallada-tardiness``, and ``more`` inside it, are from PyJobShop/Experiments too. A file has the numbers of jobs and
  machines, the due dates, and a row of times for each job. Each value is the lower of those of Karabulut (2016) and
  Fernandez-Viagas et al. (2018), as Florian Fontan tabulates them.
- ``kopanos-pharma`` has ``i07.fjs`` and ``changeover/S01.csv`` to ``S06.csv`` from the repository LaNaGr/MMBP.
"""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import rebatch

_PHARMA_STAGES = (range(1, 3), range(3, 6), range(6, 9), range(9, 12), range(12, 15), range(15, 18))
_CREW = 6
"""One for each stage, and so about one for every three units."""


@dataclass(frozen=True)
class Instance:
    """One batch of each product is to be made."""

    group: str
    name: str
    plant: rebatch.Plant
    best_known: float | None = None
    """A makespan, or with due dates a total tardiness, in the plant's time unit."""
    dues: Sequence[int] | None = None
    """By product, in seconds from the start."""


def read_sets(data: Path) -> Iterator[Instance]:
    """Whichever of the sets are in the folder."""
    for variant, group, policy in (("zero-wait", "zero wait", "NIS/ZW"), ("NIS blocking", "blocking", "NIS/UW")):
        for path, best in listed(data / "taillard-flowshop", variant):
            yield Instance(group, path.stem, read_flow_shop(path, policy), best)
    for path, best in listed(data / "ruiz-sdst-taillard"):
        yield Instance("changeovers", path.stem, read_flow_shop(path, "UIS"), best)
    for path, best in listed(data / "naderi-hybrid-flowshop"):
        yield Instance("parallel units", path.stem, read_hybrid_flow_shop(path), best)
    for path, best in listed(data / "reeves-buffers", "permutation buffer 1"):
        yield Instance("one tank", path.stem, read_line_with_tanks(path), best)
    for folder in (data / "vallada-tardiness", data / "vallada-tardiness" / "more"):
        for path, best in listed(folder):
            plant, dues = read_line_with_due_dates(path)
            yield Instance("due dates", path.stem, plant, best, dues)
    if (folder := data / "kopanos-pharma").is_dir():
        for name, policy in (("pharma-uis", "UIS"), ("pharma-zw", "NIS/ZW")):
            yield Instance("pharmaceutical", name, read_pharma(folder, policy))


def shared_plants(data: Path) -> Iterator[Instance]:
    """The pharmaceutical plant with a crew of which each task needs one, and then also with one cleaning skid."""
    if not (folder := data / "kopanos-pharma").is_dir():
        return
    fields = read_pharma(folder, "UIS").model_dump(exclude_none=True)
    fields["stages"] = [stage | {"needs": {"crew": 1}} for stage in fields["stages"]]
    fields["resources"] = [{"id": "crew", "capacity": _CREW}, {"id": "skid", "capacity": 1}]
    yield Instance("shared", "pharma-crew", rebatch.Plant.model_validate(fields))
    fields["changeovers"] = [table | {"needs": {"skid": 1}} for table in fields["changeovers"]]
    yield Instance("shared", "pharma-crew-skid", rebatch.Plant.model_validate(fields))


def read_line_with_tanks(path: Path) -> rebatch.Plant:
    """Jobs, machines, and a row for each job with the number and the time of each machine."""
    numbers = map(int, path.read_text().split())
    jobs, machines = islice(numbers, 2)
    times = [row[1::2] for row in _rows(numbers, jobs, 2 * machines)]
    fields = _shop(path.stem, times, [1] * machines, "UIS", []).model_dump(exclude_none=True)
    fields["stages"] = [stage | {"policy": "FIS", "tanks": 1} for stage in fields["stages"]]
    return rebatch.Plant.model_validate(fields)


def read_line_with_due_dates(path: Path) -> tuple[rebatch.Plant, list[int]]:
    """Jobs, machines, the jobs' due dates, and a row of times for each job."""
    numbers = map(int, path.read_text().split())
    jobs, machines = islice(numbers, 2)
    dues = list(islice(numbers, jobs))
    fields = _shop(path.stem, _rows(numbers, jobs, machines), [1] * machines, "UIS", []).model_dump(exclude_none=True)
    return rebatch.Plant.model_validate(fields | {"rescheduling": {"performance": "tardiness"}}), dues


def read_flow_shop(path: Path, policy: str) -> rebatch.Plant:
    """Jobs, machines, a row of times for each job, and then perhaps a matrix of setups for each machine."""
    numbers = map(int, path.read_text().split())
    jobs, machines = islice(numbers, 2)
    times = _rows(numbers, jobs, machines)
    setups = [matrix for _ in range(machines) if (matrix := _rows(numbers, jobs, jobs))[0]]
    changeovers = [
        {"units": [f"M{machine}.0"], "times": {f"J{a}": _by_job(row) for a, row in enumerate(matrix)}}
        for machine, matrix in enumerate(setups)
    ]
    return _shop(path.stem, times, [1] * machines, policy, changeovers)


def read_hybrid_flow_shop(path: Path) -> rebatch.Plant:
    """Jobs, stages, the identical units of each stage, and a row of times for each job."""
    numbers = map(int, path.read_text().split())
    jobs, stages = islice(numbers, 2)
    widths = list(islice(numbers, stages))
    return _shop(path.stem, _rows(numbers, jobs, stages), widths, "UIS", [])


def read_pharma(folder: Path, policy: str) -> rebatch.Plant:
    products = []
    for number, line in enumerate((folder / "i07.fjs").read_text().strip().splitlines()[1:], start=1):
        fields, times = map(float, line.split()), {}
        for _ in range(int(next(fields))):
            for _ in range(int(next(fields))):
                unit, time = islice(fields, 2)
                times[f"M{int(unit):02}"] = time
        products.append({"id": f"P{number:02}", "times": times})
    stages, changeovers = [], []
    for number, units in enumerate(_PHARMA_STAGES, start=1):
        names = [f"M{unit:02}" for unit in units]
        stages.append({"id": f"S{number}", "units": names, "policy": policy})
        (_, *columns), *rows = csv.reader((folder / "changeover" / f"S{number:02}.csv").read_text().splitlines())
        matrix = {row[0]: {to: float(it) for to, it in zip(columns, row[1:], strict=True) if it} for row in rows}
        changeovers.append({"units": names, "times": matrix})
    fields = {"id": "pharma", "time_unit": "h", "stages": stages, "products": products, "changeovers": changeovers}
    return rebatch.Plant.model_validate(fields)


def listed(folder: Path, variant: str | None = None) -> Iterator[tuple[Path, float]]:
    if folder.is_dir():
        for row in csv.DictReader((folder / "best-known.csv").read_text().splitlines()):
            if variant in (None, row["variant"]):
                yield folder / f"{row['instance']}.txt", float(row["value"])


def _rows(numbers: Iterator[int], count: int, length: int) -> list[list[int]]:
    return [list(islice(numbers, length)) for _ in range(count)]


def _by_job(row: Sequence[int]) -> dict[str, int]:
    return {f"J{job}": value for job, value in enumerate(row)}


def _shop(
    name: str, times: Sequence[Sequence[int]], widths: Sequence[int], policy: str, changeovers: Sequence[Any]
) -> rebatch.Plant:
    units = [[f"M{stage}.{unit}" for unit in range(width)] for stage, width in enumerate(widths)]
    stages = [{"id": f"S{stage}", "units": names, "policy": policy} for stage, names in enumerate(units)]
    products = [
        {"id": f"J{job}", "times": {unit: time for names, time in zip(units, row, strict=True) for unit in names}}
        for job, row in enumerate(times)
    ]
    fields = {"id": name, "time_unit": "s", "stages": stages, "products": products, "changeovers": changeovers}
    return rebatch.Plant.model_validate(fields)
