"""The display's chart and panels as one HTML file, which needs no server."""

import json
import re
from base64 import b64encode
from collections.abc import Mapping
from pathlib import Path

ASSETS = Path(__file__).with_name("assets")

_IMPORT = re.compile(r'^(import .* from ")\./([\w.-]+")', re.MULTILINE)
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Rebatch</title>
<link rel="icon" href="data:,">
<style>{styles}</style>
<script type="importmap">{modules}</script>
<script type="application/json" id="sheets">{sheets}</script>
<script type="module">import "file.js";</script>
<noscript>The chart needs JavaScript.</noscript>
</html>
"""


def render_chart(views: Mapping[str, str], recipes: str | None = None) -> str:
    """The views are given in order, by the names of their tabs. The plant's ``recipes`` get a tab of their own."""
    sheets = ",".join(f'{{"name":{json.dumps(name)},"view":{view}}}' for name, view in views.items())
    return _PAGE.format(
        styles=_read("page.css") + _read("board.css") + _read("recipes.css"),
        modules=json.dumps({"imports": _modules("file.js", {})}),
        # In JSON, "<" is only ever inside a string, and escaped it cannot end the element.
        sheets=f'{{"sheets":[{sheets}],"recipes":{recipes or "null"}}}'.replace("<", "\\u003c"),
    )


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """This module and those that it imports, as data URLs. Those have no folder, so they import by bare names."""
    if name not in found:
        source = _read(name)
        found[name] = "data:text/javascript;base64," + b64encode(_IMPORT.sub(r"\1\2", source).encode()).decode()
        for _, imported in _IMPORT.findall(source):
            _modules(imported.removesuffix('"'), found)
    return found


def _read(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")
