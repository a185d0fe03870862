"""A Bloq's hierarchy, with the calls and the T gates at each level."""

import html
import itertools
import shutil
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator

import attrs
from qualtran import Bloq

from bloqs.core.base import Controlled, GateBloq, Inverse, Repeat, netlist_of, tally
from bloqs.core.netlist import is_gate, steps
from bloqs.foreign.imported import Imported
from qschr.circuits.compile import as_gates, compile_rotations
from qschr.documents.blocks import grouped
from qschr.output import for_stdout
from qschr.validation import whole_number


@attrs.frozen(repr=False)
class Hierarchy:
    """A kind of Bloq, and the kinds that it calls. Inverse and controlled calls are counted in.

    It prints as a text tree. A notebook draws it with Graphviz, where that is installed.

    Attributes:
        name: The Bloq's class.
        calls: How often it runs in the whole circuit.
        t_count: The T gates of all those runs.
        exact: False if that is an estimate.
        children: The parts, in the order of their first call.
    """

    name: str
    calls: int
    t_count: int
    exact: bool
    children: tuple["Hierarchy", ...]

    @property
    def _cost(self) -> str:
        return f"×{self.calls:,}, {'' if self.exact else 'about '}{grouped(self.t_count)} T"

    def _lines(self, first: str = "", rest: str = "") -> Iterator[str]:
        yield f"{first}{self.name}  {self._cost}"
        for child in self.children:
            joint, below = ("└─ ", "   ") if child is self.children[-1] else ("├─ ", "│  ")
            yield from child._lines(rest + joint, rest + below)

    def __str__(self) -> str:
        return for_stdout("\n".join(self._lines()))

    __repr__ = __str__

    def _dot(self, numbers: Iterator[int], parent: int | None) -> Iterator[str]:
        number = next(numbers)
        yield f"{number} [label=<<b>{html.escape(self.name)}</b><br/>{html.escape(self._cost)}>]"
        if parent is not None:
            yield f"{parent} -> {number}"
        for child in self.children:
            yield from child._dot(numbers, number)

    def to_svg(self) -> str | None:
        """A drawing, or None if Graphviz's `dot` is missing or fails."""
        if (dot := shutil.which("dot")) is None:
            return None
        style = "rankdir=LR; nodesep=0.12; node [shape=box fontname=Helvetica fontsize=10]"
        source = "\n".join(["digraph {", style, *self._dot(itertools.count(), None), "}"])
        drawn = subprocess.run([dot, "-Tsvg"], input=source, capture_output=True, encoding="utf-8")
        return drawn.stdout[drawn.stdout.find("<svg") :] if drawn.returncode == 0 else None

    _repr_svg_ = to_svg


def _core(bloq: Bloq) -> Bloq:
    while isinstance(bloq, Inverse | Controlled):
        bloq = bloq.subbloq
    return bloq.bloq if isinstance(bloq, Imported) else bloq


def _parts(bloq: GateBloq, calls: int) -> Iterator[tuple[GateBloq, int]]:
    """The Bloqs that one calls. Those that only group or repeat others are looked through."""
    if isinstance(bloq, Inverse):
        yield from _parts(bloq.subbloq, calls)
    elif isinstance(bloq, Repeat):
        yield from _shown(bloq.subbloq, calls * bloq.times)
    elif type(_core(bloq)).__name__ not in ("Oracle", "ZRotation", "Lookup"):
        for part, count in Counter(step.bloq for step in steps(netlist_of(bloq))).items():
            if not is_gate(part):
                yield from _shown(part, calls * count)


def _shown(bloq: GateBloq, calls: int) -> Iterator[tuple[GateBloq, int]]:
    core = _core(bloq)
    is_private = type(core).__name__.startswith("_") and not getattr(core, "stage", None)
    if is_private or type(core).__name__ in ("Repeat", "Tensor", "Phase", "WithMatrix"):
        yield from _parts(bloq, calls)
    else:
        yield bloq, calls


def _node(name: str, members: Counter[GateBloq], depth: int, exact: bool) -> Hierarchy:
    groups: dict[str, Counter[GateBloq]] = defaultdict(Counter)
    for bloq, calls in members.items() if depth else ():
        for part, count in _parts(bloq, calls):
            groups[type(_core(part)).__name__.lstrip("_")][part] += count
    costs = [tally(bloq, exact=exact) * calls for bloq, calls in members.items()]
    children = tuple(_node(label, group, depth - 1, exact) for label, group in groups.items())
    return Hierarchy(
        name, members.total(), sum(c.t_count for c in costs), all(c.exact for c in costs), children
    )


def hierarchy(
    bloq: Bloq, *, depth: int = 5, estimate: bool = False, progress: bool = True
) -> Hierarchy:
    """The tree of a solver or any other Bloq.

    Args:
        bloq: Its root.
        depth: How many levels to show below that.
        estimate: Skips synthesis, and prices each rotation at its mean cost.
        progress: Whether slow synthesis shows a bar on standard error.
    """
    gates = as_gates(bloq)
    if not estimate:
        compile_rotations(gates, progress=progress)
    levels = whole_number(depth, "depth", 0)
    return _node(type(_core(gates)).__name__, Counter({gates: 1}), levels, not estimate)
