"""The pinned counts of the examples, and the figures of the manual that come from them.

A pin is named by an example and a profile, as in `heat1d:optimal`, and `:fast` fast-forwards it.
After a change that is meant to alter a circuit, run `python -m tests.pins`. It counts every pin
again, says which have changed, and rewrites data/pins.json and the manual. Name pins to count only
those, or to add them.
"""

import argparse
import functools
import json
import os
import re
import subprocess
import warnings

import qschr
from tests.references import ROOT, example

FILE = ROOT / "tests" / "data" / "pins.json"
PINS = json.loads(FILE.read_text(encoding="utf-8"))
PAGES = [ROOT / "README.md", *(ROOT / "docs" / name for name in ("benchmarks.md", "gallery.md"))]
CHECKSUM_NOISE = 1e-7  # What `rebuild` allows for rounding that differs between machines.

_FIGURE = re.compile(r"(<!-- pinned (\w+) -->).*?(<!-- end -->)", re.DOTALL)


@functools.cache
def circuit(name):
    """The solver that a pin names, or the read-out if the example has one."""
    stem, profile, *method = name.split(":")
    if method not in ([], ["fast"]):
        raise ValueError(f"{name} is neither EXAMPLE:PROFILE nor EXAMPLE:PROFILE:fast.")
    problem = example(stem)
    build = qschr.build_readout if problem.readout else qschr.build
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Fast-forwarding does not pay")
        return build(problem, profile=profile, fast_forward=bool(method))


def planned(name):
    """The figures of a pin that need no synthesis."""
    report = qschr.report(circuit(name), estimate=True, progress=False)
    choices = report.to_dict()["choices"]
    return {
        "estimate": report.t_count,
        "qubits": report.qubits,
        "queries": report.queries,
        "attempts": report.attempts,
        "sites": choices["ladder"] and choices["ladder"]["sites"],
        "checksum": round(choices["checksum"], 9),
    }


def counted(name):
    """Those that an exact report gives."""
    report = qschr.report(circuit(name), progress=False)
    assert report.exact
    return {"t_count": report.t_count, "qubits": report.qubits, "queries": report.queries}


def t_counts(python, names, cache, threads, **variables):
    """The exact counts from one new process, with this cache and these environment variables."""
    code = f"from tests.pins import counted\nfor name in {names!r}: print(counted(name)['t_count'])"
    variables |= {"PYTHONPATH": str(ROOT), "QSCHR_CACHE": cache}
    variables |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], str(threads))
    output = subprocess.check_output([python, "-c", code], cwd=ROOT, env=os.environ | variables)
    return [int(count) for count in output.split()]


def _table(titles, rows, words=1):
    """Markdown, in which the first columns are words and the rest are numbers."""
    rules = ["---"] * words + ["--:"] * (len(titles) - words)
    lines = ("| " + " | ".join(cells) + " |" for cells in (titles, rules, *rows))
    return "\n\n" + "\n".join(lines) + "\n\n"


def _rounded(count):
    return f"{count:.2e}".replace("e+0", "e").replace("e+", "e")


def _put(pins):
    pin = pins["put-spot:optimal"]
    return f"**{_rounded(pin['t_count'])} T gates on {pin['qubits']} qubits**"


def _published(pins):
    def cells(name):
        pin = pins[f"{name}:optimal"]
        return f"qschr, {name}", "99%", _rounded(pin["t_count"]), f"{pin['qubits']:,}"

    theirs = "Stamatopoulos and Zeng", "68%", "2.4e9", "4,700"
    rows = [theirs, *map(cells, ("put-spot", "put-log"))]
    return _table(("Circuit", "Confidence", "T gates", "Qubits"), rows)


def _headlines(pins):
    rows = {
        "heat8:optimal": ("Heat, as a matrix", "8"),
        "heat1d:optimal": ("Heat in one dimension", "1024"),
        "heat1d:optimal:fast": ("The same, [fast-forwarded](docs/fast-forward.md)", "1024"),
        "transport3d:optimal": ("Advection and diffusion in three", "2³⁰"),
    }

    def cells(name):
        epsilon = f"{example(name.split(':')[0]).epsilon:.0e}".replace("-0", "-")
        return *rows[name], epsilon, _rounded(pins[name]["t_count"]), str(pins[name]["qubits"])

    return _table(("Problem", "Unknowns", "ε", "T gates", "Qubits"), map(cells, rows))


def _counts(pins):
    def cells(name):
        (stem, profile, *fast), pin = name.split(":"), pins[name]
        each = round(pin["t_count"] / pin["queries"])
        numbers = pin["attempts"], pin["queries"], each, pin["t_count"], pin["qubits"]
        method = f"`{profile}`, fast-forwarded" if fast else f"`{profile}`"
        return f"[{stem}](../examples/{stem}.toml)", method, *(f"{n:,}" for n in numbers)

    titles = "Example", "Method", "Attempts", "Queries", "T a query", "T gates", "Qubits"
    return _table(titles, map(cells, pins), words=2)


def _savings(pins):
    def cells(name):
        plain, fast = pins[name.removesuffix(":fast")], pins[name]
        ratios = (f"{plain[key] / fast[key]:.1f}" for key in ("queries", "t_count"))
        more = fast["qubits"] - plain["qubits"]
        return name.split(":")[0], *ratios, f"{more:+}".replace("-", "−"), str(fast["sites"])

    titles = "Example", "Times fewer queries", "Times fewer T gates", "Qubits", "Sites"
    return _table(titles, (cells(name) for name in pins if name.endswith(":fast")))


GALLERY = {
    "tiny": "A linear ODE",
    "driven": "An ODE that depends on time",
    "springs": "Stiff oscillators",
    "predators": "A quadratic ODE",
    "poisson": "A steady state",
    "advection16": "Transport",
    "basket": "Diffusion with mixed derivatives, on a chosen grid",
    "wave": "A wave",
    "absorber": "Schrödinger's equation",
    "acoustics": "A system of the first order",
    "beam": "An equation of the fourth order",
    "fisher": "Reaction and diffusion, with a quadratic term",
    "burgers": "Burgers' equation",
}


def _gallery(pins):
    def entry(stem):
        pin, text = pins[f"{stem}:optimal"], (ROOT / "examples" / f"{stem}.toml").read_text("utf-8")
        about = " ".join(line[2:] for line in text.splitlines() if line.startswith("# "))
        return (
            f"## {GALLERY[stem]}\n\n[{stem}.toml](../examples/{stem}.toml): "
            f"{_rounded(pin['t_count'])} T gates on {pin['qubits']} qubits. {about}\n\n"
            f"![The emulated solution of {stem}, and scipy's](images/gallery/{stem}.png)\n\n"
        )

    return "\n\n" + "".join(map(entry, GALLERY))


FIGURES = {
    "gallery": _gallery,
    "put": _put,
    "published": _published,
    "headlines": _headlines,
    "counts": _counts,
    "savings": _savings,
}


def filled(text, pins):
    """A page, with each figure between `<!-- pinned NAME -->` and `<!-- end -->` made anew."""
    return _FIGURE.sub(lambda found: found[1] + FIGURES[found[2]](pins) + found[3], text)


def main(names):
    pins = dict(PINS)
    for name in names:
        before, pins[name] = pins.get(name, {}), counted(name) | planned(name)
        changes = [
            f"{key} {before.get(key)} → {value}"
            for key, value in pins[name].items()
            if before.get(key) != value
        ]
        print(f"{name:28}{', '.join(changes) or 'unchanged'}", flush=True)
    pins = dict(sorted(pins.items(), key=lambda item: item[0].split(":")))
    lines = (f"  {json.dumps(name)}: {json.dumps(pin)}" for name, pin in pins.items())
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8"), pins), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PINS), metavar="PIN")
    main(parser.parse_args().names)
