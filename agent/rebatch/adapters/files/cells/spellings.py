"""Finds the name that was meant, where a file has it in another letter case or with a stray mark."""

import re
from collections import Counter
from collections.abc import Iterable
from unicodedata import combining, normalize


class Spellings:
    """Among the names ``Lotion`` and ``Cream``, ``LOTION`` stands for the first. It must fit only one."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {*names}
        counts = Counter(map(_loosely, self._names))
        self._loose = {_loosely(name): name for name in self._names if counts[_loosely(name)] == 1}

    def find(self, text: str) -> str | None:
        """Some programs write a name as in ``[code] Description``."""
        if text in self._names:
            return text
        coded = re.match(r"\[(.+?)] ", text)
        return self._loose.get(_loosely(text)) or (coded and self.find(coded[1]))

    def of(self, text: str) -> str:
        """The name that the text stands for, or else the text."""
        return self.find(text) or text


def without_decimals(text: str) -> str:
    """``1001`` for ``1001.0``, which is how some programs save an id that they have taken for a number."""
    return re.sub(r"^([0-9]+)[.,]0$", r"\1", text)


def without_accents(text: str) -> str:
    return text if text.isascii() else "".join(it for it in normalize("NFKD", text) if not combining(it))


def _loosely(name: str) -> str:
    """Without its case or a full stop, and with one kind of space. Other marks stay, or else 1.5 would be 15."""
    return re.sub(r"[\s_-]+", " ", without_decimals(normalize("NFKC", name).casefold().removesuffix(".")))
