"""The parts of a document. They hold plain text, which each writer escapes in its own way."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs


@attrs.frozen
class Tabular:
    """Rows of cells.

    Attributes:
        title: What stands above it.
        rows: Each has a cell for every column.
        columns: A letter for each: "l" for a name, "r" for a number, "p" for text that may wrap.
        header: The columns' names, if they need any.
        formulas: By the first cell of a row, an equation that may be typeset as its last.
    """

    title: str
    rows: Sequence[Sequence[str]]
    columns: str = "lrp"
    header: Sequence[str] = ()
    formulas: Mapping[str, str] = attrs.Factory(dict)


@attrs.frozen
class Notes:
    """A list of sentences."""

    title: str
    sentences: Sequence[str]


@attrs.frozen
class Listing:
    """Lines that keep their layout, such as code, after a sentence that introduces them."""

    title: str
    lead: str
    text: str


Block: TypeAlias = Tabular | Notes | Listing


def grouped(count: object) -> str:
    """A count with commas between its thousands. A symbolic one stays as it is."""
    return f"{count:,}" if isinstance(count, int) else str(count)
