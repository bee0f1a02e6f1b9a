import pytest
from openpyxl import Workbook

import rebatch


@pytest.fixture(scope="session")
def plant():
    products = [{"id": it, "times": {"M": 30, "F": 20}} for it in ("007", "NO", "Größe", "Żurek", "=1+1")]
    stages = [{"id": "mix", "units": ["M"], "policy": "NIS/UW"}, {"id": "fill", "units": ["F"]}]
    return rebatch.Plant(id="plant", time_zone="Europe/Berlin", stages=stages, products=products)


@pytest.fixture
def save(tmp_path):
    """Text is saved as it is, and sheets as a workbook, which ``touch`` may first change."""

    def save(content, name=None, encoding="utf-8", touch=lambda _: None):
        path = tmp_path / (name or ("it.csv" if isinstance(content, str) else "it.xlsx"))
        if isinstance(content, str):
            path.write_bytes(content.encode(encoding))
            return path
        book = Workbook()
        book.remove(book.active)
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        touch(book)
        book.save(path)
        return path

    return save


@pytest.fixture
def problems(tmp_path):
    """What a reader refuses, without the folder's name."""

    def problems(read, *arguments, **options):
        with pytest.raises(rebatch.InputError) as raised:
            read(*arguments, **options)
        return [it.replace(f"{tmp_path}/", "") for it in raised.value.problems]

    return problems
