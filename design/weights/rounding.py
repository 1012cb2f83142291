"""Choosing the codes of attenuators and phase shifters.

Plain rounding scatters errors that raise every sidelobe. So the search starts from the best of
many roundings, which differ in a gain and a phase common to all elements, and then moves one
element at a time by one count while that lowers the pattern's highest peaks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.refinement import LEAST_LEVEL
from sigmabeam.design.beam.single_tap import SingleTapProblem
from sigmabeam.design.beam.synthesis import objective_goals
from sigmabeam.design.numerics.decibels import amplitude, power_db
from sigmabeam.design.solver import Cones
from sigmabeam.design.spec.weights import WeightsSpec

# Peaks move as the codes do, so they are searched for again between this many descents.
_ROUNDS = 4
# The common offsets of gain and of phase that are tried before rounding, in counts.
_OFFSETS = np.arange(8) / 8
# Peaks down to this far below their limit are watched, since a descent may raise them. Watching
# more makes each move slower.
_SAMPLING_DB = 8.0
# This p-norm of the peaks stands in for their maximum, which no single move would lower.
_PEAK_NORM = 24
# Violating a bound costs this many times as much as raising the objective by the same share. It
# starts to cost just under the limit, so that the descent ends on the right side of it.
_PENALTY = 10.0
_PENALTY_ONSET = 0.99
# These bound the time on a large array: the moves in one descent, the moves that are compared
# before each, and the multiplications in one descent (about a second).
_MAX_MOVES = 400
_MAX_TRIALS = 512
_MAX_WORK = 2e10


@dataclass(frozen=True)
class CodeTable:
    """Converts between weights and codes [..., 2, element]: the attenuator's, then the shifter's.

    Where the spec has no such part, its code is a continuous number of dB or degrees.
    """

    spec: WeightsSpec

    @property
    def steps(self) -> NDArray:
        """The dB and the degrees in one count, [2, 1]."""
        attenuator, shifter = self.spec.attenuator, self.spec.phase_shifter
        return np.array(
            [[attenuator.step if attenuator else 1], [360 / 2**shifter.bits if shifter else 1]]
        )

    @property
    def stepped(self) -> NDArray:
        """Whether the spec has an attenuator, and whether a phase shifter, [2, 1]."""
        return np.array([[bool(self.spec.attenuator)], [bool(self.spec.phase_shifter)]])

    def exact(self, weights: NDArray) -> NDArray:
        """The codes, not yet whole, of weights [element] relative to the largest."""
        sizes = np.maximum(np.abs(weights) / np.abs(weights).max(), 1e-15)
        return np.array([power_db(sizes**-2), np.angle(weights, deg=True) % 360]) / self.steps

    def allowed(self, codes: NDArray) -> NDArray:
        """The nearest codes that the parts can be set to."""
        codes = np.where(self.stepped, np.rint(codes), codes)
        if self.spec.attenuator:
            codes[..., 0, :] = np.clip(codes[..., 0, :], 0, 2**self.spec.attenuator.bits - 1)
        codes[..., 1, :] %= 360 / self.steps[1]
        return codes + 0.0

    def weights(self, codes: NDArray) -> NDArray:
        level_db, phase_deg = np.moveaxis(codes * self.steps, -2, 0)
        return amplitude(-level_db) * np.exp(1j * np.radians(phase_deg))


@dataclass(frozen=True, order=True)
class CodeChoice:
    """A result of the search. Instances compare so that the better one is the lesser.

    Attributes:
        excess: The worst bound's level over its limit, or 1 if all are met.
        cost: The objective over that of the optimum, as an amplitude.
        codes: [2, element].
    """

    excess: float
    cost: float
    codes: NDArray = field(compare=False)


class CodeSearch:
    """Searches for the codes that keep the most of the `optimum` taps' objective, within bounds.

    Those are the problem's, and the user's `own`.
    """

    def __init__(
        self, problem: SingleTapProblem, optimum: NDArray, own: Sequence[Bound] = ()
    ) -> None:
        self._problem = problem
        self._table = CodeTable(problem.spec)
        x = problem.parameters(optimum)
        synthesis = problem.synthesis
        self._level_row = problem.level_row(x)
        self._main_beam = self._level_row @ x
        goals = objective_goals(synthesis.key, synthesis.objective)
        level = max(*(goal.ratio(x) for goal in goals), LEAST_LEVEL)
        self._goals = [(goal, level * goal.scale) for goal in goals]
        self._bounds = [(bound, bound.scale) for bound in (*synthesis.bounds, *own)]
        # The cones of the goals, and those of the bounds, at the peaks seen so far.
        self._cones: tuple[list[Cones], list[Cones]] = ([], [])

    def taps(self, codes: NDArray) -> NDArray:
        """The weights [..., element] of codes, scaled to give the optimum's main beam."""
        weights = self._table.weights(codes)
        if self._problem.control == "delay":
            weights = weights.real
            beam = weights @ self._level_row.real
            return weights * (self._main_beam.real / np.where(beam > 0, beam, 1))[..., None]
        beam = weights @ self._level_row[::2]
        return weights * (self._main_beam / np.where(beam == 0, 1, beam))[..., None]

    def run(self, start: NDArray) -> CodeChoice:
        """The best codes found near the taps `start`."""
        table = self._table
        exact = table.exact(start[:, 0])
        self._cones = ([], [])
        self._sample(exact)
        best = self._sample(table.allowed(exact))
        offsets = np.array(list(product(_OFFSETS, repeat=2)))[..., None] * table.stepped
        roundings = table.allowed(exact + offsets)
        codes = roundings[self._costs(roundings).argmin()]
        for _ in range(_ROUNDS):
            codes = self._descend(codes)
            best = min(best, self._sample(codes))
        return best

    def _parameters(self, codes: NDArray) -> NDArray:
        return np.ascontiguousarray(self.taps(codes)).view(float)

    def _sample(self, codes: NDArray) -> CodeChoice:
        """Adds the peaks of these codes' pattern to those watched, and gives the codes' merit."""
        x = self._parameters(codes)
        ratios = []
        for cones, limited in zip(self._cones, (self._goals, self._bounds), strict=True):
            ratios.append(0.0)
            for bound, limit in limited:
                points, levels = bound.peaks(x, limit / amplitude(_SAMPLING_DB))
                cones += bound.cones(x, points, limit)
                ratios[-1] = max(ratios[-1], levels.max(initial=0) / limit)
        return CodeChoice(max(ratios[1], 1.0), ratios[0], codes)

    def _costs(self, trials: NDArray) -> NDArray:
        """The smooth cost [trial] of codes [trial, 2, element] at the points watched."""
        x = self._parameters(trials)
        goals, bounds = (
            np.vstack([np.zeros(len(trials)), *(batch.ratio(x).T for batch in cones)])
            for cones in self._cones
        )
        # The cap keeps the high power from overflowing.
        peaks = np.linalg.norm(np.minimum(goals, 1e6), _PEAK_NORM, axis=0)
        excess = np.linalg.norm(np.maximum(bounds - _PENALTY_ONSET, 0), axis=0)
        # In single precision, moves that differ only by rounding tie.
        return (peaks + _PENALTY * excess).astype(np.float32)

    def _descend(self, codes: NDArray) -> NDArray:
        """Makes the best move of one element's codes by one count, until none lowers the cost."""
        rng = np.random.default_rng(0)
        steps = [(-1, 0, 1) if stepped else (0,) for (stepped,) in self._table.stepped]
        # A move is an element, and the changes of its two codes.
        moves = np.array([move for move in product(range(codes.shape[1]), *steps) if any(move[1:])])
        tried = min(len(moves), _MAX_TRIALS)
        work = tried * sum(batch.matrix.size for cones in self._cones for batch in cones)
        for _ in range(int(np.clip(_MAX_WORK / max(work, 1), 1, _MAX_MOVES))):
            chosen = moves if tried == len(moves) else rng.choice(moves, tried, replace=False)
            # The first trial makes no move, so that it wins a tie.
            trials = np.repeat(codes[None], tried + 1, axis=0)
            trials[np.arange(tried) + 1, :, chosen[:, 0]] += chosen[:, 1:]
            trials = self._table.allowed(trials)
            winner = self._costs(trials).argmin()
            if winner == 0:
                break
            codes = trials[winner]
        return codes
