"""Choosing the codes of attenuators and phase shifters.

Plain rounding scatters errors that raise every sidelobe. So the search starts from the best of
many roundings, which differ in a gain and a phase common to all elements, and then moves one
element at a time by one count while that lowers the pattern's highest peaks.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound, PowerBound
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.solver import Cones
from sigmabeam.design.spec.weights import WeightsSpec
from sigmabeam.design.weights.taps import WeightTaps

_ROUNDS = 4
_OFFSETS = np.arange(8) / 8
_WITHIN_DB = 8.0
# A high power of the peaks stands in for their maximum, which no single move would lower.
_NORM = 24
# How much a broken bound counts against the objective, and where it starts to count.
_PENALTY, _SAFE = 10.0, 0.99
_MOST_MOVES = 400
_MOST_TRIALS = 512
# Multiplications in one round, which bounds the time on a large array.
_MOST_WORK = 2e10


@dataclass(frozen=True)
class Parts:
    """Turns codes [..., 2, element] into weights. Without a part, its code is continuous."""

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
        return np.array([[bool(self.spec.attenuator)], [bool(self.spec.phase_shifter)]])

    def exact(self, weights: NDArray) -> NDArray:
        """The codes, not yet whole, of weights [element] relative to the largest."""
        sizes = np.maximum(np.abs(weights) / np.abs(weights).max(), 1e-15)
        return np.array([20 * np.log10(1 / sizes), np.angle(weights, deg=True) % 360]) / self.steps

    def allowed(self, codes: NDArray) -> NDArray:
        """The nearest codes that the parts have."""
        codes = np.where(self.stepped, np.rint(codes), codes)
        if self.spec.attenuator:
            codes[..., 0, :] = np.clip(codes[..., 0, :], 0, 2**self.spec.attenuator.bits - 1)
        codes[..., 1, :] %= 360 / self.steps[1]
        return codes + 0.0

    def weights(self, codes: NDArray) -> NDArray:
        level_db, phase_deg = np.moveaxis(codes * self.steps, -2, 0)
        return 10 ** (-level_db / 20) * np.exp(1j * np.radians(phase_deg))


@dataclass(frozen=True, order=True)
class Found:
    """Codes [2, element], the better first.

    `excess` is the worst bound's level over its limit, or 1 if all are met, and `cost` the
    objective's over the optimum's.
    """

    excess: float
    cost: float
    codes: NDArray = field(compare=False)


class CodeSearch:
    """Looks for the codes whose pattern is nearest in merit to that of the `optimum` taps."""

    def __init__(self, problem: WeightTaps, optimum: NDArray) -> None:
        self._problem, self._parts = problem, Parts(problem.spec)
        x, synthesis = problem.parameters(optimum), problem.synthesis
        self._main_beam = problem.anchor @ x
        goals: tuple[Bound, ...] = synthesis.goals
        if not isinstance(synthesis.objective, tuple):
            goals = (PowerBound("", None, synthesis.objective),)
        level = max(*(goal.level(x) / (goal.limit or 1) for goal in goals), 1e-7)
        self._goals = [(goal, level * (goal.limit or 1)) for goal in goals]
        self._bounds = [(bound, bound.limit or 1) for bound in synthesis.bounds]
        self._cones: tuple[list[Cones], list[Cones]] = ([], [])

    def taps(self, codes: NDArray) -> NDArray:
        """The weights [..., element] of codes, scaled to give the optimum's main beam."""
        weights = self._parts.weights(codes)
        if self._problem.control == "delay":
            weights = weights.real
            beam = weights @ self._problem.anchor.real
            return weights * (self._main_beam.real / np.where(beam > 0, beam, 1))[..., None]
        beam = weights @ self._problem.anchor[::2]
        return weights * (self._main_beam / np.where(beam == 0, 1, beam))[..., None]

    def run(self, start: NDArray) -> Found:
        """The best codes found near the taps `start`."""
        parts = self._parts
        exact = parts.exact(start[:, 0])
        self._cones = ([], [])
        self._sample(exact)
        best = self._sample(parts.allowed(exact))
        offsets = np.array(list(product(_OFFSETS, repeat=2)))[..., None] * parts.stepped
        roundings = parts.allowed(exact + offsets)
        codes = roundings[self._costs(roundings).argmin()]
        for _ in range(_ROUNDS):
            codes = self._descend(codes)
            best = min(best, self._sample(codes))
        return best

    def _parameters(self, codes: NDArray) -> NDArray:
        return np.ascontiguousarray(self.taps(codes)).view(float)

    def _sample(self, codes: NDArray) -> Found:
        """Adds the peaks of these codes' pattern to those watched, and judges by them."""
        x, ratios = self._parameters(codes), []
        for cones, limited in zip(self._cones, (self._goals, self._bounds), strict=True):
            ratios.append(0.0)
            for bound, limit in limited:
                points, levels = bound.peaks(x, limit / amplitude(_WITHIN_DB))
                cones += bound.cones(x, points, limit)
                ratios[-1] = max(ratios[-1], levels.max(initial=0) / limit)
        return Found(max(ratios[1], 1.0), ratios[0], codes)

    def _costs(self, trials: NDArray) -> NDArray:
        """The smooth cost [trial] of codes [trial, 2, element] at the points watched."""
        x = self._parameters(trials).T
        goals, bounds = (
            np.vstack([np.zeros(len(trials)), *(_ratios(batch, x) for batch in cones)])
            for cones in self._cones
        )
        peaks = np.linalg.norm(np.minimum(goals, 1e6), _NORM, axis=0)
        excess = np.linalg.norm(np.maximum(bounds - _SAFE, 0), axis=0)
        return (peaks + _PENALTY * excess).astype(np.float32)

    def _descend(self, codes: NDArray) -> NDArray:
        count, rng = codes.shape[1], np.random.default_rng(0)
        steps = np.unique(
            np.array(list(product((-1, 0, 1), repeat=2))) * self._parts.stepped.T, axis=0
        )
        moves = np.array([(k, *step) for k in range(count) for step in steps if step.any()])
        tried = min(len(moves), _MOST_TRIALS)
        work = tried * sum(batch.matrix.size for cones in self._cones for batch in cones)
        for _ in range(int(np.clip(_MOST_WORK / max(work, 1), 1, _MOST_MOVES))):
            chosen = moves if tried == len(moves) else rng.choice(moves, tried, replace=False)
            # The first trial makes no move, so that it wins a tie.
            trials = np.repeat(codes[None], tried + 1, axis=0)
            trials[np.arange(tried) + 1, :, chosen[:, 0]] += chosen[:, 1:]
            trials = self._parts.allowed(trials)
            winner = self._costs(trials).argmin()
            if winner == 0:
                break
            codes = trials[winner]
        return codes


def _ratios(cones: Cones, x: NDArray) -> NDArray:
    """`Cones.ratio` [constraint, trial] for many x [size, trial] at once."""
    x = x[cones.touched]
    errors = (cones.matrix.reshape(-1, len(x)) @ x).reshape(*cones.target.shape, x.shape[1])
    errors -= cones.target[..., None]
    norms = np.sqrt(np.einsum("crt,crt->ct", errors, errors))
    allowance = cones.bound[:, None] + (0 if cones.slope is None else cones.slope @ x)
    if cones.summed:
        norms = norms.sum(axis=0, keepdims=True)
    return norms / np.maximum(allowance, 1e-100)
