"""Emulation with a clock of endless levels, where the true number of them would take too long.

Each Fourier mode then follows the time-ordered evolution under the clock's series. So the error of
those series shows, and that of having only so many levels does not.
"""

from collections.abc import Callable

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from bloqs.core.table import bits_for
from qschr.reductions.clock.bound import Turn
from qschr.reductions.clock.levels import LevelClock, Timetable
from qschr.reductions.clock.series import orders
from qschr.reductions.system import Generator, System, static_generator

_MOST_WORK = 2e7  # Steps times amplitudes times waves, for the true clock. That is some seconds.
_TOLERANCE = 1e-13  # Of a step. It is as good as double precision.
_PRODUCTS_PER_RADIAN = 60  # That the integrator takes at this tolerance.


@attrs.frozen(kw_only=True)
class _Endless(LevelClock):
    """No qubits, but the loss of amplitude of a clock that has them."""

    kept: float

    def pulse(self) -> NDArray:
        return np.array([self.kept])


@attrs.frozen(eq=False)
class Ordered(Generator):
    """One that stands for the time-ordered evolution through a turn of the clock."""

    turn: Turn

    def evolver(self, mu_max: float) -> tuple[Callable[[NDArray, NDArray], NDArray], float]:
        """What takes modes and their rows through it, and about its operations for each mode."""
        turn, fixed = self.turn, self.turn.piece.generator[0].matrix()
        one = sp.eye_array(fixed.shape[0], format="csr")
        matrices = [fixed - float(self.bounds.high) * one, -one]
        matrices += [part.whole.matrix() for part in turn.parts]
        h1, h2 = (sp.hstack([m + s * m.conj().T for m in matrices], "csr") / 2 for s in (1, -1))
        series = np.vstack([np.eye(1, len(turn.rate)), turn.rate, turn.rows])
        start, angle = float(turn.start), float(turn.angle)

        def evolve(modes: NDArray, rows: NDArray) -> NDArray:
            def slope(t: float, flat: NDArray) -> NDArray:
                weights = (series @ np.exp(1j * (start + angle * t) * orders(series))).real
                copies = np.outer(weights, flat).reshape(-1, len(modes))
                return (h2 @ copies - 1j * modes * (h1 @ copies)).ravel()

            first = (rows.T * np.ones(len(modes), complex)).ravel()
            limits = {"rtol": _TOLERANCE, "atol": _TOLERANCE * np.abs(first).max() + 1e-300}
            path = solve_ivp(slope, (0, 1), first, "DOP853", [1], max_step=1 / 16, **limits)
            return path.y[:, -1].reshape(-1, len(modes)).T

        sizes = np.repeat(np.abs(series).sum(axis=1), one.shape[0])
        radians = 10 + angle * len(turn.rate) / 4 + ((mu_max * abs(h1) + abs(h2)) @ sizes).max()
        return evolve, _PRODUCTS_PER_RADIAN * radians * (h1.nnz + h2.nnz + len(sizes))


def for_emulation(system: System, modes: NDArray) -> System:
    """The system itself, unless it has a clock of levels that would be slow to emulate."""
    if not (isinstance(clock := system.clock, LevelClock) and clock.arcs):
        return system
    steps = np.abs(modes).max() * system.h1_alpha + system.h2_alpha
    waves = max(len(arc.rate) for arc in clock.arcs)
    if steps * 2 ** (bits_for(len(modes)) + system.bitsize) * waves <= _MOST_WORK:
        return system
    generators = [
        Ordered(g.span, g.h1, g.h2, g.bounds, stage)
        if isinstance(stage, Turn)
        else attrs.evolve(static_generator(stage, 0)[0], bounds=g.bounds)
        for g, stage in zip(
            system.generators, Timetable(system.enlarged, clock).stages, strict=True
        )
    ]
    return attrs.evolve(system, clock=_Endless(kept=clock.amplitude), generators=tuple(generators))
