import csv
import functools
import io
import json

import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial.chebyshev import chebinterpolate, chebval

import qschr
from qschr.classical.work import chebyshev_degree
from qschr.cli import main
from tests.references import ROOT, example

METHODS = ["erf", "optimal", "Fast-forwarded", "An–Childs–Lin", "Low–Somma", "Direct"]


@functools.cache
def heat():
    problem = qschr.advection_diffusion(64, "sin(pi*x)", 0.05, diffusivity=1, epsilon=1e-2)
    return problem, qschr.compare(problem, estimate=True)


@pytest.mark.slow
def test_each_row_is_the_circuit_that_build_makes_for_it():
    problem, result = heat()
    assert all(name in row["method"] for name, row in zip(METHODS, result.rows, strict=True))
    assert all(row["error_bound"] <= 1e-2 and not row["failure"] for row in result.rows)
    own = qschr.build(problem, profile="low-somma", best=True, fast_forward=False)
    assert qschr.report(own, estimate=True).t_count == result.rows[4]["t_count"]
    best = qschr.report(qschr.build(problem, best=True), estimate=True)
    assert best.t_count == min(row["t_count"] for row in result.rows)
    assert [row["over_cheapest"] == 1 for row in result.rows] == [False] * 5 + [True]
    row = result.rows[0]
    assert row["classical_operations"] == row["classical_products"] * (3 * 64 - 2)


@pytest.mark.slow
def test_it_has_the_forms_of_a_sweep():
    result = heat()[1]
    rows = list(csv.DictReader(io.StringIO(result.to_csv())))
    assert [int(row["t_count"]) for row in rows] == [row["t_count"] for row in result.rows]
    for text in (str(result), result.to_latex(), result.to_html()):
        assert "A classical solver" in text and "Direct polynomial" in text
    assert len(qschr.plots.sweep(result).axes[0].patches) == 6
    assert "qschr.compare(" in result.summary["reproduce"]["call"]


@pytest.mark.slow
def test_the_command_says_why_a_method_does_not_apply(capsys, tmp_path):
    file, table = ROOT / "examples" / "tiny-norm.toml", tmp_path / "methods.csv"
    assert main(["compare", str(file), "--estimate", "--json", "--csv", str(table)]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["t_count"] is None for row in rows] == [False, False, True, False, False, True]
    assert "B - L†L" in rows[2]["failure"] and "not Hermitian" in rows[5]["failure"]
    assert rows[0]["tolerance"] and len(table.read_text(encoding="utf-8").splitlines()) == 7


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("tiny", {"epsilon": 2}, "epsilon"),
        ("tiny", {"max_qubits": 0}, "max_qubits"),
        ("tiny-norm", {"epsilon": 0.1}, "no epsilon"),
        ("tiny-norm", {"tolerance": [0.1, 0.2]}, "tolerance"),
    ],
)
def test_a_mistake_is_refused_before_any_method_is_tried(name, options, reason):
    with pytest.raises(qschr.InputError, match=reason):
        qschr.compare(example(name), **options)


@pytest.mark.parametrize(("real", "imaginary"), [(400, 0), (0, 30), (200, 3)])
def test_the_classical_degree_is_enough_and_not_far_too_much(real, imaginary):
    degree, rng = chebyshev_degree(real, imaginary, 1e-6), np.random.default_rng(0)
    corners = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    unit = np.concatenate([corners, rng.uniform(-1, 1, 200) + 1j * rng.uniform(-1, 1, 200)])
    z, focus = real * unit.real + 1j * imaginary * unit.imag, real or 1j * imaginary

    def error(count):
        if real and imaginary:  # The best polynomial is found by least squares, on the edges.
            edge = np.exp(2j * np.pi * np.arange(2000) / 2000)
            edge = edge / np.maximum(abs(edge.real), abs(edge.imag))
            points = real * edge.real + 1j * imaginary * edge.imag
            basis = np.polynomial.chebyshev.chebvander(points / real, count)
            basis = basis / np.abs(basis).max(axis=0)
            fit = scipy.linalg.lstsq(basis, np.exp(points - real))[0]
            return np.abs(basis @ fit - np.exp(points - real)).max()
        series = chebinterpolate(lambda x: np.exp(focus * x - real), 400)[: count + 1]
        return np.abs(chebval(z / focus, series) - np.exp(z - real)).max()

    assert error(degree) < 1e-6 < error(degree // 3)
