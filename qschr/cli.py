"""The command line. Qualtran is imported only once the arguments and the file have been checked."""

import argparse
import contextlib
import functools
import io
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import qschr
from qschr.errors import InputError
from qschr.output import legible, write_bytes, write_text, writing
from qschr.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qschr.documents.blocks import Listing
    from qschr.readout.circuit import Readout
    from qschr.solver import Solver

PROFILES = (
    *("erf", "exponential", "cutoff", "hermite", "fourier", "quartic", "optimal"),
    *("an-childs-lin", "low-somma"),
)
_PLOT_TYPES = (".png", ".svg", ".pdf")
_OUTPUTS = ("output", "csv", "plot", "html", "latex")
_DOCUMENTS = ("html", "latex")  # Without a file, they are printed.
_SWEPT = ("epsilon", "tolerance", "time", "points", "profile")  # A sweep takes several values.


def _number(kind: type, wanted: str, is_valid: Callable[[float], bool]) -> Callable[[str], float]:
    def read(text: str) -> float:
        with contextlib.suppress(ValueError):
            if is_valid(value := kind(text)):
                return value
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return read


_epsilon = _number(float, "a number above 0 and below 1", lambda value: 0 < value < 1)
_time = _number(float, "a finite number from 0 up", lambda value: 0 <= value < math.inf)
_tolerance = _number(float, "a finite number above 0", lambda value: 0 < value < math.inf)
_count = _number(int, "a whole number from 1 up", lambda value: value >= 1)


def _option(commands: str, metavar: str, text: str, **how: Any) -> tuple[list[str], dict]:
    """The commands that take it, and its keywords for argparse. A switch has no `metavar`."""
    kind = {"metavar": metavar} if metavar else {"action": "store_true", "default": None}
    return commands.split(), {"help": text, **kind, **how}


_BUILDS, _TABLES = "report simulate export sweep", "sweep compare"
_ALL, _COUNTS = f"{_BUILDS} compare", f"report {_TABLES}"
_REPLACES, _TO_OUT = ", in place of the file's", " to OUT, or to standard output"
# Every option that bears on the figures.
_SETTINGS = {
    "epsilon": _option(_ALL, "E", f"the error bound{_REPLACES}", type=_epsilon),
    "tolerance": _option(_ALL, "D", f"a read-out's absolute error{_REPLACES}", type=_tolerance),
    "confidence": _option(
        _ALL, "P", f"the chance that a read-out is within it{_REPLACES}", type=_epsilon
    ),
    "time": _option("sweep", "T", "final times", type=_time),
    "points": _option("sweep", "N", "points along every axis of a PDE", type=_count),
    "profile": _option(
        _BUILDS,
        "NAME",
        f"the initial profile: {', '.join(PROFILES)} (default: erf)",
        type=str.lower,
        choices=PROFILES,
    ),
    "fast_forward": _option(_BUILDS, "", "relax the system, to fast-forward its dissipation"),
    "direct": _option(_BUILDS, "", "a polynomial of the walk, for a Hermitian A"),
    "best": _option(_BUILDS, "", "the fewest T gates of every method and option"),
    "proved_clock": _option(
        _BUILDS, "", "prove the clock, even if only an estimated one fits in Cirq"
    ),
    "levels": _option(_BUILDS, "N", "Carleman's levels, for a quadratic equation", type=_count),
    "max_qubits": _option(_ALL, "N", "the fewest T gates within N qubits", type=_count),
    "estimate": _option(_COUNTS, "", "skip phase finding and synthesis"),
}
_OTHER_OPTIONS = {
    "json": _option(f"simulate {_COUNTS}", "", "print one JSON object"),
    "html": _option(_COUNTS, "OUT", f"write a self-contained page{_TO_OUT}", nargs="?", const="-"),
    "latex": _option(_COUNTS, "OUT", f"write LaTeX tables{_TO_OUT}", nargs="?", const="-"),
    "csv": _option(_TABLES, "OUT", "also write the table as CSV"),
    "plot": _option(f"simulate {_TABLES}", "OUT", "also draw the result, as .png, .svg or .pdf"),
    "jobs": _option(_TABLES, "N", "processes to use (default: 1)", type=_count, default=1),
    "max_gates": _option(
        "export", "N", "refuse a longer circuit (default: 100000000)", type=_count
    ),
}


def _given(args: argparse.Namespace, names: Iterable[str] = _SETTINGS) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _flags(args: argparse.Namespace) -> list[str]:
    words = []
    for name, value in _given(args).items():
        values = value if isinstance(value, list) else [] if value is True else [value]
        words += [_flag(name), *map(str, values)]
    return words


def _command(args: argparse.Namespace) -> "list[Listing]":
    from qschr.page import command_listings

    return command_listings(args.command, Path(args.file), _flags(args))


def _problem(args: argparse.Namespace) -> "qschr.LinearODE":
    from qschr.files.source import files_read

    with files_read() as inputs:
        problem = qschr.load(args.file)
    _check_outputs(args, inputs)
    if problem.readout and args.epsilon:
        raise InputError(
            f"{args.file} has a [readout] table, whose accuracy is no epsilon. Use --tolerance."
        )
    if not problem.readout and (args.tolerance or args.confidence):
        raise InputError(
            f"--tolerance and --confidence are for a read-out, and {args.file} has no [readout] "
            "table. Add one, or use --epsilon."
        )
    return problem


def _solver(args: argparse.Namespace, problem: "qschr.LinearODE") -> "Solver | Readout":
    names = ("profile", "fast_forward", "direct", "best", "proved_clock", "levels", "max_qubits")
    options = _given(args, names)
    if problem.readout:
        return qschr.build_readout(problem, None, args.tolerance, args.confidence, **options)
    return qschr.build(problem, args.epsilon, **options)


def _outputs(args: argparse.Namespace) -> tuple[dict[str, str], list[str]]:
    """The outputs that go to files, with their paths, and those that are printed."""
    given = {name: path for name, path in _given(args, _OUTPUTS).items() if path}
    printed = [name for name in _DOCUMENTS if given.get(name) == "-"]
    return {name: path for name, path in given.items() if name not in printed}, printed


def _check_outputs(args: argparse.Namespace, inputs: Sequence[Path]) -> None:
    from qschr.files.outputs import check_outputs

    files, printed = _outputs(args)
    flags = {f"--{name}": path for name, path in files.items()}
    check_outputs(flags, inputs, prints=args.command != "export")
    if len(printed := [*_given(args, ["json"]), *printed]) > 1:
        raise InputError(
            f"--{printed[0]} and --{printed[1]} cannot both go to standard output. Give "
            f"--{printed[1]} a file."
        )
    if "plot" in files and Path(args.plot).suffix.lower() not in _PLOT_TYPES:
        raise InputError(f"The plot's name must end in one of {', '.join(_PLOT_TYPES)}.")


def _print(text: str, stream: TextIO | None) -> None:
    if stream is None:  # It was closed before the program began.
        return
    try:
        # An unbuffered stream says nothing of a write that is cut short, but refuses the next.
        stream.write(legible(text[:-1], stream.encoding))
        stream.write(legible(text[-1:], stream.encoding))
        stream.flush()
    except OSError:
        # Python would try the rest of the buffer again on its way out.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _say(kind: str, message: object) -> None:
    with contextlib.suppress(OSError):
        _print(f"qschr: {kind}: {message}\n", sys.stderr)


def _publish(args: argparse.Namespace, plain: str, **makers: Callable[[], "str | Figure"]) -> None:
    """Prints `plain`, or the document without a file, and writes the other outputs.

    One that fails loses no other.
    """
    files, printed = _outputs(args)

    def show() -> None:
        with writing("to standard output"):
            _print(str(makers[printed[0]]()) if printed else f"{plain}\n", sys.stdout)

    def save(name: str) -> None:
        if isinstance(made := makers[name](), str):
            return write_text(files[name], [made])
        made.savefig(image := io.BytesIO(), format=Path(files[name]).suffix[1:].lower())
        write_bytes(files[name], [image.getvalue()])

    steps: list[Callable[[], None]] = [functools.partial(save, n) for n in files if n in makers]
    failures = []
    for step in [show, *steps]:
        try:
            step()
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError(" ".join(failures))


def _saved_report(args: argparse.Namespace) -> None:
    if flags := _flags(args):
        raise InputError(
            f"{args.file} is a saved report, which {flags[0]} cannot change. Give the problem file."
        )
    report, title = qschr.load_report(Path(args.file)), Path(args.file).name
    _publish(
        args,
        report.to_json() if args.json else str(report),
        html=lambda: report.to_html(title=title),
        latex=lambda: report.to_latex(title=title),
    )


def _report(args: argparse.Namespace) -> None:
    if Path(args.file).suffix.lower() == ".json":
        return _saved_report(args)
    problem, command = _problem(args), _command(args)
    from qschr.documents.latex import as_latex
    from qschr.documents.text import as_text
    from qschr.page import report_page
    from qschr.reports.report import blocks_of

    solver = _solver(args, problem)
    report = qschr.report(solver, estimate=bool(args.estimate))
    title = Path(args.file).name
    _publish(
        args,
        report.to_json() if args.json else as_text(blocks_of(report, command[:1], whole=False)),
        html=lambda: report_page(solver, report, title, command),
        latex=lambda: as_latex(title, blocks_of(report, command)),
    )


def _simulate(args: argparse.Namespace) -> None:
    solver = _solver(args, _problem(args))
    result = (
        qschr.emulate(solver)
        if args.method == "emulate"
        else qschr.simulate(solver, method=args.method)
    )
    is_readout = isinstance(result, qschr.ReadoutSimulation)
    draw: Any = qschr.plots.readout if is_readout else qschr.plots.solution
    text = json.dumps(result.to_dict()) if args.json else str(result)
    _publish(args, text, plot=lambda: draw(result))


def _export(args: argparse.Namespace) -> None:
    solver = _solver(args, _problem(args))
    qschr.write_qasm(solver, args.output, **_given(args, ["max_gates"]))


def _table(args: argparse.Namespace, row: str) -> None:
    """A sweep or a comparison, each of whose rows is a `row`."""
    problem, settings, command = _problem(args), _given(args), _command(args)
    from qschr.documents.latex import as_latex
    from qschr.documents.web import as_page
    from qschr.sweeps.pool import Pool
    from qschr.sweeps.result import blocks_of, charts_of

    with Pool(args.jobs) if args.jobs > 1 else contextlib.nullcontext() as executor:
        result = getattr(qschr, args.command)(problem, executor=executor, **settings)
    has_failed = all(row["failure"] for row in result.rows)
    title, blocks = Path(args.file).name, blocks_of(result, command)
    _publish(
        args,
        json.dumps({"rows": result.rows, **result.summary}) if args.json else str(result),
        html=lambda: as_page(title, blocks, charts_of(result)),
        latex=lambda: as_latex(title, blocks),
        csv=result.to_csv,
        **({} if has_failed else {"plot": lambda: qschr.plots.sweep(result)}),
    )
    if has_failed:
        raise InputError(f"Every {row} failed. The first: {result.rows[0]['failure']}")


def _sweep(args: argparse.Namespace) -> None:
    _table(args, "point")


def _compare(args: argparse.Namespace) -> None:
    _table(args, "method")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qschr",
        description="Turns du/dt = A(t) u + b(t) into a fault-tolerant quantum circuit.",
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], None], summary: str) -> argparse.ArgumentParser:
        name = run.__name__.lstrip("_")
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(run=run, command=name)
        saved = ", or a saved .json report" if run is _report else ""
        sub.add_argument("file", metavar="FILE", help=f"a TOML problem file{saved}")
        for option, (takers, keywords) in (_SETTINGS | _OTHER_OPTIONS).items():
            if name in takers:
                many: dict = {"nargs": "+"} if run is _sweep and option in _SWEPT else {}
                sub.add_argument(_flag(option), **keywords | many)
        return sub

    command(_report, "count the T gates and qubits")

    sub = command(_simulate, "run the circuit in Cirq, and compare with scipy")
    sub.add_argument(
        "--method",
        choices=("fused", "gates", "emulate"),
        default="fused",
        help="runs of gates at once (default), gate by gate, or a classical emulation",
    )

    sub = command(_export, "write the Clifford+T circuit")
    sub.add_argument(
        "--format", type=str.lower, choices=("qasm",), default="qasm", help="OpenQASM 2.0"
    )
    sub.add_argument("-o", "--output", required=True, metavar="OUT", help="the file to write")

    command(_sweep, "count over every combination of the given values")
    command(_compare, "count by each method, beside a classical solver")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns the exit code: 2 for bad input, or output that was refused."""
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: _say("warning", text)
            _check_outputs(args, [Path(args.file)])
            args.run(args)
    except InputError as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
