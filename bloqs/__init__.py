"""The circuits of Schrödingerization, as Qualtran Bloqs that decompose to Clifford+T gates."""

from bloqs.amplification import AmplitudeAmplification, Attempt
from bloqs.clock import ClockMomentum, PrepareClockLevels, PrepareClockState
from bloqs.encodings.combination import LinearCombination
from bloqs.encodings.dense import Dense
from bloqs.encodings.diagonal import Diagonal
from bloqs.encodings.elementary import MatrixUnit, PauliString, Ramp
from bloqs.encodings.external import HermitianPart, Oracle
from bloqs.encodings.harmonics import Harmonics
from bloqs.encodings.hop import Hop
from bloqs.encodings.products import Tensor
from bloqs.encodings.schedule import ClockCoefficients
from bloqs.encodings.sparse import Sparse
from bloqs.estimation import AmplitudeEstimation, GroverIterate, PhaseTransform, PreparePhaseWindow
from bloqs.fourier import CenteredQFT, ModePhase
from bloqs.gates.preparation import PrepareState
from bloqs.gates.rotations import ZRotation
from bloqs.ham_t import HamT, Walk
from bloqs.interference import ExpectationTest, HalvedOverlapTest, OverlapTest
from bloqs.piecewise import PiecewiseEvolution
from bloqs.powers import WalkPowers
from bloqs.profile import PrepareErfState, PrepareProfileState, PrepareWindowState
from bloqs.propagator import Propagator
from bloqs.qsvt import QSVTSequence
from bloqs.weighted import WeightedPropagator

__all__ = [
    "AmplitudeAmplification",
    "AmplitudeEstimation",
    "Attempt",
    "CenteredQFT",
    "ClockCoefficients",
    "ClockMomentum",
    "Dense",
    "Diagonal",
    "ExpectationTest",
    "GroverIterate",
    "HalvedOverlapTest",
    "HamT",
    "Harmonics",
    "HermitianPart",
    "Hop",
    "LinearCombination",
    "MatrixUnit",
    "ModePhase",
    "Oracle",
    "OverlapTest",
    "PauliString",
    "PhaseTransform",
    "PiecewiseEvolution",
    "PrepareClockLevels",
    "PrepareClockState",
    "PrepareErfState",
    "PreparePhaseWindow",
    "PrepareProfileState",
    "PrepareState",
    "PrepareWindowState",
    "Propagator",
    "QSVTSequence",
    "Ramp",
    "Sparse",
    "Tensor",
    "Walk",
    "WalkPowers",
    "WeightedPropagator",
    "ZRotation",
]
