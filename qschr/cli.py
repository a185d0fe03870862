"""The command line. Qualtran is imported only once the arguments and the file have been checked."""

import argparse
import contextlib
import json
import math
import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import qschr
from qschr.errors import InputError
from qschr.output import check_writable, write_text
from qschr.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qschr.readout.circuit import Readout
    from qschr.solver import Solver

PROFILES = ("erf", "exponential", "cutoff", "hermite", "fourier", "quartic", "optimal")
_PLOT_TYPES = (".png", ".svg", ".pdf")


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


def _problem(args: argparse.Namespace) -> "qschr.LinearODE":
    problem = qschr.load(args.file)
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


def _solver(args: argparse.Namespace) -> "Solver | Readout":
    problem = _problem(args)
    if problem.readout:
        return qschr.build_readout(problem, None, args.tolerance, args.confidence, args.profile)
    return qschr.build(problem, args.epsilon, args.profile)


def _check_outputs(args: argparse.Namespace, *paths: str | None) -> None:
    for path in filter(None, paths):
        check_writable(path)
        if Path(path).resolve() == Path(args.file).resolve():
            raise InputError(
                f"{path} is the problem file itself. Choose another name for the output."
            )


def _report(args: argparse.Namespace) -> None:
    page_path = None if args.html == "-" else args.html
    _check_outputs(args, page_path)
    if args.html == "-" and args.json:
        raise InputError("--json and --html cannot both go to standard output. Give --html a file.")
    solver = _solver(args)
    report = qschr.report(solver, estimate=args.estimate)
    if args.html:
        from qschr.page import report_page

        page = report_page(solver, report, Path(args.file).name)
        if page_path is None:
            print(page, end="")
            return
        write_text(page_path, [page])
    print(report.to_json() if args.json else report)


def _check_plot(args: argparse.Namespace) -> None:
    _check_outputs(args, args.plot)
    if args.plot and Path(args.plot).suffix.lower() not in _PLOT_TYPES:
        raise InputError(f"The plot's name must end in one of {', '.join(_PLOT_TYPES)}.")


def _save(figure: "Figure", path: str) -> None:
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _simulate(args: argparse.Namespace) -> None:
    _check_plot(args)
    solver = _solver(args)
    result = (
        qschr.emulate(solver)
        if args.method == "emulate"
        else qschr.simulate(solver, method=args.method)
    )
    print(json.dumps(result.to_dict()) if args.json else result)
    if args.plot and isinstance(result, qschr.ReadoutSimulation):
        _save(qschr.plots.readout(result), args.plot)
    elif args.plot and isinstance(result, qschr.Simulation):
        _save(qschr.plots.solution(result), args.plot)


def _export(args: argparse.Namespace) -> None:
    _check_outputs(args, args.output)
    solver = _solver(args)
    limit = {"max_gates": args.max_gates} if args.max_gates else {}
    qschr.write_qasm(solver, args.output, **limit)


def _sweep(args: argparse.Namespace) -> None:
    _check_outputs(args, args.csv)
    _check_plot(args)
    problem = _problem(args)
    names = ("epsilon", "tolerance", "confidence", "time", "points", "profile", "estimate")
    settings = {name: getattr(args, name) for name in names}
    with contextlib.ExitStack() as stack:
        if args.jobs > 1:
            pool = ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn"))
            settings["executor"] = stack.enter_context(pool)
        result = qschr.sweep(problem, **settings)
    print(json.dumps({"rows": result.rows}) if args.json else result)
    if args.csv:
        result.to_csv(args.csv)
    if all(row["failure"] for row in result.rows):
        raise InputError(f"Every point failed. The first: {result.rows[0]['failure']}")
    if args.plot:
        draw = qschr.plots.readout if result.is_readout else qschr.plots.sweep
        _save(draw(result), args.plot)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qschr",
        description="Turns du/dt = A(t) u + b(t) into a fault-tolerant quantum circuit.",
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], None], summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(run.__name__.lstrip("_"), help=summary, description=summary)
        many: dict = {"nargs": "+"} if run is _sweep else {}
        sub.set_defaults(run=run)
        sub.add_argument("file", metavar="FILE", help="a TOML problem file")
        sub.add_argument(
            "--epsilon",
            type=_epsilon,
            metavar="E",
            help="the error bound, in place of the file's",
            **many,
        )
        sub.add_argument(
            "--tolerance",
            type=_tolerance,
            metavar="D",
            help="a read-out's absolute error, in place of the file's",
            **many,
        )
        sub.add_argument(
            "--confidence",
            type=_epsilon,
            metavar="P",
            help="the chance that a read-out is within it, in place of the file's",
        )
        sub.add_argument(
            "--profile",
            type=str.lower,
            choices=PROFILES,
            default="erf",
            metavar="NAME",
            help=f"the initial profile: {', '.join(PROFILES)} (default: erf)",
            **many,
        )
        if run is not _export:
            sub.add_argument("--json", action="store_true", help="print one JSON object")
        if run in (_report, _sweep):
            sub.add_argument(
                "--estimate", action="store_true", help="skip phase finding and synthesis"
            )
        return sub

    sub = command(_report, "count the T gates and qubits")
    sub.add_argument(
        "--html",
        nargs="?",
        const="-",
        metavar="OUT",
        help="write a self-contained page to OUT, or print it",
    )

    sub = command(_simulate, "run the circuit in Cirq, and compare with scipy")
    sub.add_argument(
        "--method",
        choices=("fused", "gates", "emulate"),
        default="fused",
        help="runs of gates at once (default), gate by gate, or a classical emulation",
    )
    sub.add_argument("--plot", metavar="OUT", help="also draw the result, as .png, .svg or .pdf")

    sub = command(_export, "write the Clifford+T circuit")
    sub.add_argument(
        "--format", type=str.lower, choices=("qasm",), default="qasm", help="OpenQASM 2.0"
    )
    sub.add_argument("-o", "--output", required=True, metavar="OUT", help="the file to write")
    sub.add_argument(
        "--max-gates", type=_count, metavar="N", help="refuse a longer circuit (default: 100000000)"
    )

    sub = command(_sweep, "count over every combination of the given values")
    sub.add_argument("--time", type=_time, nargs="+", metavar="T", help="final times")
    sub.add_argument(
        "--points", type=_count, nargs="+", metavar="N", help="points along every axis of a PDE"
    )
    sub.add_argument("--csv", metavar="OUT", help="also write the table as CSV")
    sub.add_argument("--plot", metavar="OUT", help="also draw it, as .png, .svg or .pdf")
    sub.add_argument(
        "--jobs", type=_count, default=1, metavar="N", help="processes to use (default: 1)"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns the exit code: 2 for bad input."""
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(
                f"qschr: warning: {text}", file=sys.stderr
            )
            args.run(args)
        sys.stdout.flush()
    except InputError as error:
        print(f"qschr: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0
