"""Keep a spreadsheet from running the names in a CSV file as formulas.

The guard is an apostrophe before the text. Text that already looks guarded gets one more, so
taking one away always gives back the original.
"""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

_SIGN = "[-=+@－＝＋＠]"
_OPENING = rf"(?:\s*{_SIGN}|[\t\r])"
# Where the comma is the decimal mark, a spreadsheet starts a new cell after each semicolon.
_PLACES = {"^": _OPENING, ";": _SIGN}


def guarded(texts: pa.Array) -> pa.Array:
    for start, opening in _PLACES.items():
        texts = pc.replace_substring_regex(texts, f"({start})('*{opening})", r"\1'\2")
    return texts


def unguarded(texts: pa.Array) -> pa.Array:
    for start, opening in _PLACES.items():
        texts = pc.replace_substring_regex(texts, f"({start})'('*{opening})", r"\1\2")
    return texts


def guarded_names(names: list[str]) -> list[str]:
    return list(guarded(pa.array(names, pa.string())).to_pylist())


def formulas_among(values: Iterable[object]) -> list[str]:
    """The different texts that would need the guard."""
    texts = list(dict.fromkeys(value for value in values if isinstance(value, str)))
    return [text for text, safe in zip(texts, guarded_names(texts), strict=True) if text != safe]
