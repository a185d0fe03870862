"""Blocks for a terminal."""

import re
from collections.abc import Sequence

from qschr.documents.blocks import Block, Listing, Notes, Tabular
from qschr.output import code_point, for_stdout

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Without control characters, or the bytes of a file name that are no Unicode."""
    return _UNPRINTABLE.sub(lambda found: code_point(found[0]), text)


def _lines(block: Block, blocks: Sequence[Block]) -> list[str]:
    if isinstance(block, Notes):
        return [f"- {sentence}" for sentence in block.sentences]
    if isinstance(block, Listing):
        return [block.lead, *(f"  {line}" for line in block.text.splitlines())]
    alike = (b for b in blocks if isinstance(b, Tabular) and b.columns == block.columns)
    cells = [row for table in alike for row in (table.header, *table.rows) if row]
    widths = [max(len(for_stdout(cell)) for cell in column) for column in zip(*cells, strict=True)]
    pads = [str.rjust if kind == "r" else str.ljust for kind in block.columns]
    return [
        "  ".join(pad(for_stdout(c), n) for pad, c, n in zip(pads, row, widths, strict=True))
        for row in (block.header, *block.rows)
        if row
    ]


def as_text(blocks: Sequence[Block]) -> str:
    """Tables of the same kind line up. What standard output cannot encode is spelt in ASCII."""
    paragraphs = (
        "\n".join([block.title, *(f"  {line}".rstrip() for line in _lines(block, blocks))])
        for block in blocks
    )
    return for_stdout(printable("\n\n".join(paragraphs)))
