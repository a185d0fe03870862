"""A classical emulation of the Schrödingerized system, one Fourier mode at a time.

It takes the plan's grid and profile but no gates. So it shows the profile's and the clock's errors
at precisions and sizes beyond Cirq, and says nothing about the polynomial or the synthesis.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import overload

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg.blas import zaxpy
from scipy.sparse.csgraph import connected_components
from scipy.special import jv

from bloqs.core.base import tally
from bloqs.qsp.polynomial import bessel_degree
from qschr.errors import InputError, TooLargeError
from qschr.operators.layout import positions, total_bits
from qschr.planning.direct import spectrum_of
from qschr.planning.rounds import Amplification
from qschr.planning.series import Series
from qschr.progress import track
from qschr.readout.circuit import Readout, parts_of
from qschr.reductions.system import Generator, System
from qschr.simulation.estimates import ReadoutSimulation, from_solution
from qschr.simulation.ideal_clock import Ordered, for_emulation
from qschr.simulation.simulate import Simulation, compare
from qschr.solver import Solver, system_of
from qschr.validation import real_number

_MAX_WORK = 2e11
_MAX_MODES = 2**22
_MAX_EIGEN_SIZE = 4096
_CHUNK, _CACHED = 2**19, 2**12  # Entries: between two steps of the bar, and evolved at once.

_Evolver = Callable[[NDArray[np.float64], NDArray], NDArray[np.complex128]]
"""Takes modes mu and rows v, one for each or one for all, to the rows exp(-i (mu H1 - H2)) v."""

_COMMUTATOR_NOISE = 1e-14  # Relative. Matrices that commute this nearly may share a basis.
_EIGEN_NOISE = 1e-13  # Relative, in the residual that confirms such a basis.
_SERIES_ERROR = 1e-15  # Of the Chebyshev series, which is then as good as double precision.


def _in_common_basis(h1: sp.csr_array, h2: sp.csr_array) -> tuple[_Evolver, NDArray] | None:
    """For matrices that commute. Its result is in their common basis, which is returned too."""
    sizes = [abs(h).max() or 1.0 for h in (h1, h2)]
    if h1.shape[0] > _MAX_EIGEN_SIZE or abs(
        h1 @ h2 - h2 @ h1
    ).max() > _COMMUTATOR_NOISE * math.prod(sizes):
        return None
    basis = np.linalg.eigh((h1 / sizes[0] + math.sqrt(0.37) * h2 / sizes[1]).toarray())[1]
    first, second = (np.einsum("ij,ij->j", basis.conj(), h @ basis).real for h in (h1, h2))
    if abs(h1 @ basis - basis * first).max() > _EIGEN_NOISE * sizes[0]:
        return None

    def evolve(modes: NDArray[np.float64], rows: NDArray) -> NDArray[np.complex128]:
        return np.exp(-1j * np.outer(modes, first)) * (np.exp(1j * second) * (rows @ basis.conj()))

    return evolve, basis


def _by_eigenvalues(h1: sp.csr_array, h2: sp.csr_array) -> _Evolver:
    first, second = h1.toarray(), h2.toarray()

    def evolve(modes: NDArray[np.float64], rows: NDArray) -> NDArray[np.complex128]:
        pairs = (np.linalg.eigh(mu * first - second) for mu in modes)
        starts = zip(pairs, itertools.cycle(rows))
        return np.array([v @ (np.exp(-1j * e) * (v.conj().T @ row)) for (e, v), row in starts])

    return evolve


def _by_chebyshev(h1: sp.csr_array, h2: sp.csr_array, norm: float) -> _Evolver:
    orders = np.arange(bessel_degree(norm, _SERIES_ERROR) + 1)
    series = 2 * np.array([1, -1j, -1, 1j])[orders % 4] * jv(orders, norm)

    def of_some(modes: NDArray[np.float64], rows: NDArray) -> NDArray[np.complex128]:
        twice = sp.csr_array(sp.block_diag([(mu * h1 - h2) * (2 / norm + 0j) for mu in modes]))
        before = rows.flatten().astype(complex)
        now = twice @ before / 2
        total = series[0] / 2 * before + series[1] * now
        for weight in series[2:]:
            before, now = now, zaxpy(before, twice @ now, a=-1)
            total = zaxpy(now, total, a=weight)
        return total.reshape(rows.shape)

    def evolve(modes: NDArray[np.float64], rows: NDArray) -> NDArray[np.complex128]:
        rows, step = (
            np.broadcast_to(rows, (len(modes), rows.shape[1])),
            1 + _CACHED // rows.shape[1],
        )
        cuts = (slice(k, k + step) for k in range(0, len(modes), step))
        return np.concatenate([of_some(modes[cut], rows[cut]) for cut in cuts])

    return evolve


def _turned(system: System, rows: NDArray, *, back: bool = False) -> NDArray:
    """Each row of unknowns in the basis in which HAM-T is written, or back from it."""
    if (change := system.enlarged.basis) is None:
        return rows
    kept = positions(system.enlarged.model.axes)
    matrix = change.applied[np.ix_(kept, kept)]
    return rows @ (matrix.conj() if back else matrix.T)


def _start(system: System) -> NDArray:
    """v(0) on the unpadded unknowns, as one row."""
    enlarged, clock = system.enlarged, system.clock
    blocks = np.zeros(enlarged.axes, complex).reshape(-1, math.prod(enlarged.model.axes))
    for row, amplitude, vector in zip(blocks, enlarged.amplitudes, enlarged.vectors, strict=False):
        row += amplitude / enlarged.initial_norm * vector.unit_array() if vector else 0
    pulse = clock.pulse() if clock else 1
    return np.kron(pulse, _turned(system, blocks).ravel())[None]


def _check_work(work: float, modes: NDArray, size: int) -> None:
    if (total := work * len(modes)) > _MAX_WORK:
        raise TooLargeError(
            f"Emulating {len(modes)} modes of {size} unknowns would take about {total:.0e} "
            f"operations, and the limit is {_MAX_WORK:.0e}."
        )


def _within(evolve: _Evolver, reached: NDArray[np.bool_]) -> _Evolver:
    def whole(modes: NDArray[np.float64], rows: NDArray) -> NDArray[np.complex128]:
        found = np.zeros((len(modes), len(reached)), complex)
        found[:, reached] = evolve(modes, rows[:, reached])
        return found

    return whole


def _evolver(
    system: System, generator: Generator, share: float, modes: NDArray, reached: NDArray[np.bool_]
) -> tuple[_Evolver, NDArray | None]:
    """The cheapest way through a share of one piece of time, and the basis of its result.

    `reached` marks the entries that may be nonzero, and is brought up to date.
    """
    if isinstance(generator, Ordered):
        evolve, work = generator.evolver(np.abs(modes).max())
        _check_work(work, modes, math.prod(system.enlarged.axes))
        reached[:] = True
        return evolve, None
    levels = [2**system.clock.bitsize] if system.clock and system.clock.bitsize else []
    kept = positions((*levels, *system.enlarged.axes))
    shifted = attrs.evolve(generator.h1, identity=generator.h1.identity - generator.bounds.high)
    h1, h2 = (share * p.matrix(system.bitsize)[kept][:, kept] for p in (shifted, generator.h2))
    labels = connected_components(abs(h1) + abs(h2), directed=False)[1]
    reached[:] = np.isin(labels, labels[reached])
    h1, h2 = (h[reached][:, reached] for h in (h1, h2))
    norm = 1 + np.abs(modes).max() * abs(h1).sum(axis=1).max() + abs(h2).sum(axis=1).max()
    common, size = _in_common_basis(h1, h2), h1.shape[0]
    works = (
        (30 + size * (len(system.generators) > 1)) * size if common else math.inf,
        2 * size**3,
        2 * (norm + 20) * ((abs(h1) + abs(h2)).nnz + 2 * size),
    )
    _check_work(min(works), modes, size)
    if common:
        basis = np.zeros((len(reached), size), common[1].dtype)
        basis[reached], own = common[1], reached.copy()
        return lambda some, rows: common[0](some, rows[:, own]), basis
    evolve = _by_eigenvalues(h1, h2) if works[1] < works[2] else _by_chebyshev(h1, h2, norm)
    return _within(evolve, reached.copy()), None


def _shares(system: System, fraction: float) -> list[tuple[Generator, float]]:
    """The pieces that have begun by this fraction of the time, and how much of each has passed."""
    begun = (g for g in system.generators if g.span.start < fraction or not g.span.start)
    return [(g, min(1.0, (fraction - g.span.start) / float(g.span.length))) for g in begun]


def _evolution(
    system: System, fraction: float, modes: NDArray
) -> tuple[Callable[[NDArray], NDArray], NDArray | None]:
    """What takes some of the modes to their rows at this fraction of the time, and their basis."""
    reached = (start := _start(system))[0] != 0
    evolvers = [_evolver(system, *pair, modes, reached) for pair in _shares(system, fraction)]

    def evolve(some: NDArray) -> NDArray:
        rows, basis = start, None
        for evolver, next_basis in evolvers:
            rows, basis = evolver(some, rows if basis is None else rows @ basis.T), next_basis
        return rows

    return evolve, evolvers[-1][1]


def _modes(solver: Solver) -> tuple[NDArray[np.float64], NDArray, NDArray]:
    """mu_k, the profile's unit spectrum, and each mode's weight c_k / alpha."""
    kernel = solver.plan.kernel
    if kernel is None:
        return np.zeros(1), np.ones(1), np.ones(1)
    if (size := 2**kernel.grid.bitsize) > _MAX_MODES:
        raise TooLargeError(f"The grid has {size} modes, and emulation is limited to {_MAX_MODES}.")
    (mu, psi, weights), plan = kernel.modes(), solver.plan
    gain = kernel.alpha * plan.growth_factor / plan.alpha if plan.by_modes else 1.0
    return mu, psi, gain * weights


def _by_series(solver: Solver) -> NDArray:
    """The amplitudes of success for a direct polynomial, by Clenshaw's recurrence."""
    system, plan = system_of(solver), solver.plan
    assert plan.series
    series, (generator,) = Series(spectrum_of(system), plan.series), system.generators
    axes = system.enlarged.model.axes
    kept = positions(axes)
    blocks = _start(system).reshape(-1, len(kept))[: len(series.rows)].T
    terms = attrs.evolve(generator.h1, identity=Fraction(0)).matrix(total_bits(axes))[kept][:, kept]
    x = terms / (series.spectrum.tau or 1)
    if (work := plan.degree * (x.nnz + blocks.size)) > _MAX_WORK / 20:
        raise TooLargeError(
            f"Emulating a series of degree {plan.degree} would take about {work:.0e} operations, "
            f"and the limit is {_MAX_WORK / 20:.0e}."
        )
    first, *others = series.rows.T * series.spectrum.sizes
    now, before = np.zeros((2, len(kept)), complex)
    for column in reversed(others):
        now, before = blocks @ column + 2 * (x @ now) - before, now
    total = (blocks @ first + x @ now - before) * np.exp(1j * float(generator.h2.identity))
    return _turned(system, total[None, : solver.problem.size], back=True)[0] / series.alpha


def _by_modes(solver: Solver, progress: bool) -> tuple[NDArray, bool]:
    """The same for a Schrödingerization, and whether its clock was taken as endless."""
    mu, _, weights = _modes(solver)
    system = for_emulation(system_of(solver), mu)
    evolve, basis = _evolution(system, 1.0, mu)
    step = max(1, _CHUNK >> system.bitsize)
    starts = range(0, len(mu), step)
    chunks = track(starts, "Emulating", len(starts), show=progress)
    total = np.sum([weights[i : i + step] @ evolve(mu[i : i + step]) for i in chunks], axis=0)
    (first,) = _unknowns(solver, system, (total if basis is None else basis @ total)[None])
    return first, system is not system_of(solver)


def _unknowns(solver: Solver, system: System, rows: NDArray) -> NDArray:
    """Reads out the clock, and keeps the solution's entries of each row."""
    if clock := system.clock:
        pulse = clock.reading().conj()
        rows = pulse @ rows.reshape(len(rows), len(pulse), -1)
    enlarged = system.enlarged
    if weights := enlarged.outputs:
        blocks = rows.reshape(len(rows), -1, math.prod(enlarged.model.axes))[:, : len(weights)]
        rows = np.divide(weights, np.linalg.norm(weights)) @ blocks
    return _turned(system, rows[:, : solver.problem.size], back=True)


@attrs.frozen(eq=False, kw_only=True)
class Emulation(Simulation):
    """A `Simulation` that no circuit was run for."""

    _solver: Solver

    def warped(
        self, time: float | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        """The grid p, and the paper's w(time, p), with a row for each point.

        In the recovery window it is exp(-p) u(time). H1 is shifted to end at 0, so everything moves
        to the left, and comes round from the right. A problem with a clock, or whose fields are
        evolved with weights, has the final time only. That of a steady state is its time to settle.
        """
        solver, kernel = self._solver, self._solver.plan.kernel
        end = (system := system_of(solver)).enlarged.model.time
        fraction = 1.0 if time is None or not end else real_number(time, "The time", 0, end) / end
        if kernel is None:
            raise InputError(solver.plan.why_no_p)
        if system.clock and fraction != 1:
            raise InputError("With a clock, w(t, p) has a meaning at the final time only.")
        if system.enlarged.model.evolution and fraction != 1:
            raise InputError(
                "The fields are evolved with weights, which are undone at the end, so w(t, p) has "
                "a meaning at the final time only. Solve the problem for the earlier time."
            )
        mu, psi, _ = _modes(solver)
        system = for_emulation(system, mu)
        if len(mu) * 2**system.bitsize > 2**25:
            raise TooLargeError(
                f"w(t, p) would have {len(mu) * 2**system.bitsize} entries, above 2^25."
            )
        evolve, basis = _evolution(system, fraction, mu)
        rows = evolve(mu) if basis is None else evolve(mu) @ basis.T
        w = np.fft.ifft(psi[:, None] * _unknowns(solver, system, rows), axis=0, norm="ortho")
        scale = kernel.alpha * np.linalg.norm(kernel.grid.window) * solver.plan.initial_norm
        growth = sum(share * float(g.bounds.high) for g, share in _shares(system, fraction))
        scale *= math.exp(growth + system.taken_out - kernel.p_star)
        return kernel.grid.start + kernel.grid.spacing * np.arange(len(mu)), scale * w


@overload
def emulate(solver: Solver, *, progress: bool = ...) -> Emulation: ...
@overload
def emulate(solver: Readout, *, progress: bool = ...) -> ReadoutSimulation: ...
def emulate(solver: Solver | Readout, *, progress: bool = True) -> Emulation | ReadoutSimulation:
    """What a solver or a read-out would give with ideal gates, computed without its circuit."""
    if isinstance(solver, Readout):
        attempt = emulate(parts_of(solver)[1], progress=progress)
        return from_solution(solver, attempt.solution, attempt.method)
    system, plan = system_of(solver), solver.plan
    levels = plan.clock.bitsize if plan.clock and plan.clock.is_proved else 0
    if system.bitsize - levels > 20 or tally(solver, exact=False).oracles:
        raise TooLargeError(
            f"Emulation needs matrices, on at most 20 qubits, but this system has "
            f"{system.bitsize} qubits or holds an Oracle."
        )
    first, is_endless = (_by_series(solver), False) if plan.series else _by_modes(solver, progress)
    amplitude = min(1.0, float(np.linalg.norm(first)))
    probability = Amplification(plan.rounds, plan.fixed_point_phases).probability(amplitude)
    ideal = "gates and endless clock levels" if is_endless else "gates"
    label = f"classical emulation with ideal {ideal}, not a circuit simulation"
    return Emulation(**compare(solver, first, first, probability, label), solver=solver)
