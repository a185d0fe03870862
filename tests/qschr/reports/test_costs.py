import itertools
import json
import math

import attrs
import pytest
import sympy
from qualtran.bloqs.basic_gates import OnEach, TGate
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import AlgorithmSummary, CCZ2TFactory, PhysicalCostModel, SimpleDataBlock

import qschr
from bloqs import Oracle, Ramp, synthesis
from bloqs.core import base
from bloqs.qsp import phases
from qschr import InputError
from qschr.version import VERSION
from tests.pins import PINS
from tests.references import ROOT, example


@pytest.fixture(scope="module")
def report():
    return qschr.report(qschr.build(example("heat8")))


def test_the_stages_add_up(report):
    plan = report.plan
    assert sum(stage.t_count for stage in report.stages.values()) == report.t_count
    assert "other" not in report.stages
    assert report.state_preparations == 2 * plan.rounds + 1
    assert report.queries == report.state_preparations * (plan.segments * plan.degree + 1)
    assert (report.t_count - 4 * report.and_count) / report.rotations > 40


def test_the_table_json_and_html_agree(report):
    data = json.loads(report.to_json())
    for name in (
        "t_count",
        "qubits",
        "queries",
        "success_probability",
        "error_bound",
        "exact",
        "mu_max",
        "alpha",
    ):
        assert data[name] == getattr(report, name)
    assert data["exact"] is True
    assert f"{report.t_count:,}" in str(report) and f"{report.t_count:,}" in report._repr_html_()


def test_every_field_of_a_saved_report_is_still_written(report):
    saved = json.loads((ROOT / "tests" / "data" / "report-v1.json").read_text())

    def keys(data):
        return {
            (k, *([] if not isinstance(v, dict) else [inner]))
            for k, v in data.items()
            for inner in (v if isinstance(v, dict) else [0])
        }

    saved["stages"]["recovery window"] = saved["stages"].pop("readout")
    assert keys(saved) <= keys(report.to_dict())
    assert report.stages["readout"] == report.stages["recovery window"]


def test_an_estimate_finds_no_phases_and_synthesises_nothing(monkeypatch):
    def forbidden(*_):
        raise AssertionError("An estimate must not get here.")

    monkeypatch.setattr(synthesis, "synthesise", forbidden)
    monkeypatch.setattr(phases.cache, "remember", forbidden)
    estimate = qschr.report(qschr.build(example("heat1d"), 3e-6), estimate=True)
    assert not estimate.exact and "ESTIMATE" in str(estimate) and estimate.t_count > 1e8


def heat(points, time=0.01):
    return qschr.advection_diffusion(points, "sin(pi*x)", time, diffusivity=1, epsilon=1e-6)


def closed_form(solver, **options):
    plan, time = solver.plan, solver.problem.time
    form = qschr.symbolic_cost(profile=plan.profile, alpha_2=plan.h2_alpha / time, **options)
    values = {"n": math.log2(solver.problem.size), "alpha": plan.h1_alpha / time, "T": time}
    return form.subs(**values, epsilon=plan.epsilon, u_r=plan.norm_ratio)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "profile", "options", "pin"),
    [
        (example("heat1d"), "optimal", {}, PINS["heat1d:optimal"]),
        (heat(2**14), "erf", {}, {"queries": 421_148_163, "t_count": 133_453_972_973}),
        (example("transport3d"), "erf", {"axes": 3, "advected_axes": 2}, PINS["transport3d:erf"]),
    ],
    ids=["heat1d", "16384 points", "transport3d"],
)
def test_exact_counts_at_scale_and_how_near_the_estimates_come(problem, profile, options, pin):
    solver = qschr.build(problem, profile=profile)
    exact, estimate = qschr.report(solver), qschr.report(solver, estimate=True)
    assert exact.exact and isinstance(exact.t_count, int) and exact.error_bound <= problem.epsilon
    assert (exact.queries, exact.t_count) == (pin["queries"], pin["t_count"])
    assert (estimate.queries, estimate.qubits) == (exact.queries, exact.qubits)
    assert estimate.t_count == pytest.approx(exact.t_count, rel=0.03)
    assert not base.tally(solver.propagator.evolution.encoding).rotations
    form = closed_form(solver, **options)
    for name in ("queries", "t_count", "qubits"):
        assert float(getattr(form, name)) == pytest.approx(getattr(exact, name), rel=0.15)


def test_a_billion_points_on_one_axis():
    problem = qschr.advection_diffusion(
        2**30, Oracle(30, 1000), 0.01, diffusivity=1, norm_lower_bound=0.8
    )
    report = qschr.report(qschr.build(problem, 1e-6), estimate=True)
    assert report.error_bound <= 1e-6 and report.queries > 2 * 2**60 * 0.01


def test_the_closed_forms_have_the_papers_scaling_and_no_loose_constants():
    form = qschr.symbolic_cost()
    names = {symbol.name: symbol for symbol in form.t_count.free_symbols}
    assert set(names) == {"n", "alpha", "T", "epsilon", "u_r"}
    scaling = names["u_r"] * names["alpha"] * names["T"] * sympy.log(1 / names["epsilon"])
    assert sympy.simplify(form.leading_queries / scaling).is_number
    for epsilon in (1e-6, 1e-12):
        at = form.subs(n=30, alpha=1e6, T=1, epsilon=epsilon, u_r=2)
        assert 0.8 < at.queries / at.leading_queries < 1.3
    with pytest.raises(InputError, match="no symbol 'N'"):
        form.subs(N=3)


def test_physical_costs_are_qualtrans_for_the_true_counts(report):
    cost = qschr.physical_cost(report)
    gates = GateCounts(t=report.t_count - 4 * report.and_count, and_bloq=report.and_count)
    assert gates.total_t_count() == report.t_count
    summary = AlgorithmSummary(n_algo_qubits=report.qubits, n_logical_gates=gates)
    assert (cost.physical_qubits, cost.hours) == (
        cost.model.n_phys_qubits(summary),
        cost.model.duration_hr(summary),
    )
    assert cost.failure_probability <= 0.01
    assert qschr.physical_cost(report, physical_error=1e-4).code_distance < cost.code_distance
    assert qschr.physical_cost(report, factories=4).hours < cost.hours
    model = PhysicalCostModel.make_beverland_et_al(15)
    own = qschr.physical_cost(report, model=model, failure_probability=0.9)
    assert own.physical_qubits == model.n_phys_qubits(summary)
    with pytest.raises(InputError, match="Lower physical_error"):
        qschr.physical_cost(report, failure_probability=1e-45)


def large(report):
    return attrs.evolve(report, t_count=4 * 10**8, and_count=10**8, qubits=100, t_depth=10**8)


def test_a_model_that_misses_the_target_says_so_with_a_chance_of_at_most_1(report):
    with pytest.warns(UserWarning, match="misses the failure probability of 0.01"):
        cost = qschr.physical_cost(large(report), model=PhysicalCostModel.make_gidney_fowler(15))
    assert cost.failure_probability == 1 and "misses the target of 0.01" in str(cost)
    assert "misses" not in str(qschr.physical_cost(report))


def test_noisy_hardware_takes_larger_distances(report):
    cost = qschr.physical_cost(large(report), physical_error=4e-3)
    factory = attrs.evolve(
        cost.model.factory, distillation_l0_d=35, distillation_l1_d=41, distillation_l2_d=67
    )
    known = attrs.evolve(cost.model, factory=factory, data_block=SimpleDataBlock(data_d=77))
    enough = qschr.physical_cost(large(report), model=known)
    assert max(cost.failure_probability, enough.failure_probability) <= 0.01
    assert cost.physical_qubits * cost.hours <= enough.physical_qubits * enough.hours
    worse = qschr.physical_cost(large(report), physical_error=7e-3, failure_probability=0.1)
    assert worse.code_distance > 101 and worse.failure_probability <= 0.1


def test_no_layout_has_fewer_qubit_hours(report):
    cost = qschr.physical_cost(report, reaction_time_us=1)
    gates = GateCounts(t=report.t_count - 4 * report.and_count, and_bloq=report.and_count)
    summary = AlgorithmSummary(n_algo_qubits=report.qubits, n_logical_gates=gates)
    models = (
        attrs.evolve(cost.model, factory=CCZ2TFactory(a, b), data_block=SimpleDataBlock(data_d=d))
        for a, b, d in itertools.product(range(5, 31, 2), repeat=3)
        if a < b
    )
    fit = (m for m in models if m.error(summary) <= 0.01)
    least = min(m.n_phys_qubits(summary) * m.duration_hr(summary) for m in fit)
    assert cost.physical_qubits * cost.hours == pytest.approx(least)


def test_a_third_level_of_distillation_supplies_what_two_cannot(report):
    huge = attrs.evolve(report, t_count=4 * 10**13, and_count=8 * 10**12, t_depth=2 * 10**13)
    cost = qschr.physical_cost(huge)
    assert "three levels" in str(cost) and "levels" not in str(qschr.physical_cost(report))

    def cell(d):
        return 0.1 * 0.1 ** ((d + 1) / 2)

    factory, error = cost.model.factory, 1e-3
    first, second, third = (getattr(factory, f"distillation_l{level}_d") for level in range(3))
    for d in (first, second):
        error = 35 * (error + 100 * cell(d // 2)) ** 3 + 1100 * cell(d)
    of_states = (8e12 + 8e12 / 2) * (28 * error**2 + 1000 * cell(third))
    of_data = 1.5 * huge.qubits * cost.hours * 3.6e9 * cell(cost.code_distance)
    assert cost.failure_probability == pytest.approx(of_states + of_data, rel=0.02)
    assert cost.failure_probability <= 0.01 and first <= second
    assert factory.n_physical_qubits() == 64 * (90 * first**2 + 6 * second**2 + third**2)


def test_the_hierarchy_names_the_papers_parts(report, monkeypatch):
    tree = qschr.hierarchy(qschr.build(example("heat8")))
    for name in (
        "AmplitudeAmplification",
        "Propagator",
        "PrepareErfState",
        "CenteredQFT",
        "QSVTSequence",
    ):
        assert name in str(tree)
    assert tree.t_count == report.t_count
    assert f"HamT  ×{report.queries}, {report.stages['HAM-T'].t_count:,} T" in str(tree)
    monkeypatch.setenv("PATH", "")
    assert tree.to_svg() is None


def test_any_bloq_has_a_report_without_a_plan():
    report = qschr.report(Ramp(5))
    assert (report.t_count, report.qubits, report.error_bound) == (16, 14, None)
    with pytest.raises(InputError, match="Cannot count"):
        qschr.report("heat8.toml")


def test_no_number_of_factories_beats_the_depth(report):
    assert report.t_count / 2 < report.t_depth < report.t_count
    floor = report.t_depth * 10e-6 / 3600
    many = qschr.physical_cost(report, factories=10**6)
    assert many.hours == pytest.approx(floor) and many.failure_probability <= 0.01
    assert qschr.physical_cost(report, factories=10**6, reaction_time_us=2).hours < floor / 4
    own = attrs.evolve(many.model, data_block=SimpleDataBlock(data_d=15))
    assert qschr.physical_cost(report, model=own, failure_probability=0.5).hours == pytest.approx(
        floor
    )


def test_gates_side_by_side_share_their_layers():
    wide = qschr.report(OnEach(50, TGate()))
    assert (wide.t_count, wide.t_depth) == (50, 1) and "upper bound" in str(wide)


def test_attempts_and_the_version_are_reported(report):
    assert report.attempts == 2 * report.plan.rounds + 1
    assert report.version == VERSION and not report.assumptions


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(("profile", "epsilon"), [("erf", 0.1), ("erf", 0.01), ("optimal", 0.5)])
def test_the_closed_forms_at_a_loose_epsilon(profile, epsilon):
    solver = qschr.build(heat(1024), epsilon, profile)
    form, counted = closed_form(solver), qschr.report(solver, estimate=True)
    for name in ("queries", "t_count", "qubits"):
        assert float(getattr(form, name)) == pytest.approx(getattr(counted, name), rel=0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": math.log2(1000)}, "power of two"),
        ({"T": 1e-6}, "alpha . T of 100"),
        ({"u_r": 0.1}, "norm ratio"),
        ({"epsilon": 1e-20}, "epsilon / u_r"),
        ({"epsilon": 2}, "below 1"),
        ({"alpha": -1}, "alpha must be above 0"),
    ],
)
def test_the_closed_forms_say_where_they_hold(change, message):
    values = {"n": 10, "alpha": 2e6, "T": 0.01, "epsilon": 1e-6, "u_r": 1} | change
    first, rest = dict(list(values.items())[:2]), dict(list(values.items())[2:])
    names = ("grid_qubits", "alpha", "time", "epsilon", "norm_ratio")
    with pytest.raises(InputError, match=message):
        qschr.symbolic_cost().subs(**first).subs(**rest)
    with pytest.raises(InputError, match=message):
        qschr.symbolic_cost(**dict(zip(names, values.values(), strict=True)))


def test_the_toffoli_equivalent_is_that_of_the_exported_gates(report):
    names = [line.split()[0] for line in qschr.to_qasm(qschr.build(example("heat8"))).splitlines()]
    ands, t_gates = names.count("measure"), names.count("t") + names.count("tdg")
    expected = ands + math.ceil((t_gates - 4 * ands) / 2)
    assert report.toffoli_equivalent == report.to_dict()["toffoli_equivalent"] == expected
    assert qschr.load_report(report.to_json()).toffoli_equivalent == expected
    assert f"{expected:,}  the And gates, and half of the other T gates" in str(report)
