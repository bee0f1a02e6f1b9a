"""``rebatch doctor``."""

import asyncio
import json
from dataclasses import asdict

from rich.table import Column, Table
from rich.text import Text

from rebatch.adapters.findings import Verdict
from rebatch.adapters.settings import Settings
from rebatch.adapters.site import check_site
from rebatch.cli.console import out, print_json

_STYLES = {Verdict.OK: "green", Verdict.UNKNOWN: "dim", Verdict.WARNING: "yellow", Verdict.FAILURE: "bold red"}


def doctor(settings: Settings, *, as_json: bool) -> int:
    """Gives the exit status."""
    findings = asyncio.run(check_site(settings))
    if as_json:
        print_json(json.dumps([*map(asdict, findings)], indent=1))
    else:
        table = Table(Column(no_wrap=True), Column(no_wrap=True), Column(overflow="fold"), box=None, show_header=False)
        for it in findings:
            remedy = Text(f"\n{it.remedy}" if it.remedy else "", style="bold")
            table.add_row(Text(it.verdict, style=_STYLES[it.verdict]), it.check, Text(it.found) + remedy)
        out.print(table, soft_wrap=False)
    failed = [it.check for it in findings if it.verdict is Verdict.FAILURE]
    return 3 if any(check.endswith("_connection") for check in failed) else int(bool(failed))
