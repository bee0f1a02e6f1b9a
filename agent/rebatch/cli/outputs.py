"""The files that a command is asked to write beside its summary."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from rebatch.adapters.files.formats.writing import check_writable, write_file
from rebatch.adapters.files.tables.export import SCHEDULE_SUFFIXES, check_suffix, export_changes, write_schedule
from rebatch.cli.console import err
from rebatch.domain.model import Plant
from rebatch.messages.decoding import InputError
from rebatch.messages.schedule import Revision
from rebatch.web.chart_file import render_chart

_Views = Callable[[], Mapping[str, str]]


@dataclass(frozen=True)
class Outputs:
    """The paths given to ``--out``, ``--changes`` and ``--chart``."""

    schedule: Path | None
    changes: Path | None
    chart: Path | None

    def check(self, read: Sequence[Path]) -> None:
        paths = [*filter(None, (self.schedule, self.changes, self.chart))]
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(["--out, --changes and --chart each need a file of their own"])
        check_suffix(self.schedule, "--out", *SCHEDULE_SUFFIXES)
        check_suffix(self.changes, "--changes", ".xlsx", ".csv")
        check_suffix(self.chart, "--chart", ".html", ".htm")
        check_writable(paths, read)

    @contextmanager
    def written_after(
        self, revision: Revision, zone: ZoneInfo, views: _Views, *, quiet: bool, plants: Sequence[Plant] = ()
    ) -> Iterator[None]:
        """The block prints the result. The files are written even if its reader has gone, as ``head`` does."""
        try:
            yield
        finally:
            self._write(revision, zone, views, quiet=quiet, plants=plants)

    def _write(
        self, revision: Revision, zone: ZoneInfo, views: _Views, *, quiet: bool, plants: Sequence[Plant]
    ) -> None:
        writers: dict[Path | None, Callable[[Path], None]] = {
            self.schedule: lambda path: write_schedule(revision, zone, path, plants=plants),
            self.changes: lambda path: write_file(path, export_changes(revision, zone, path)),
            self.chart: lambda path: write_file(path, render_chart(views()).encode()),
        }
        for path, write in writers.items():
            if path:
                write(path)
                if not quiet:
                    err.print(f"Wrote {path}", style="dim")
