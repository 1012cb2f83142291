"""A loop's noise and its bounds, as sums over source channels of quadratics in their taps.

Each noise direction and each bound is one *entry*, whose total is the sum of the sources' shares.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array.directions import stacked
from sigmabeam.design.fixed.lattice.least_squares import triangular_form
from sigmabeam.design.loop import LoopProblem, LoopSolution
from sigmabeam.design.loop.filters import delays
from sigmabeam.design.loop.noise import NoiseMeasure
from sigmabeam.design.loop.program import NOISE_FLOOR, NoiseRows, peak_rows

# Pruning moves the worst noise away from where the optimum has it, so this many more directions
# are watched, spread over the sector.
_SPREAD_DIRECTIONS = 48
# SNDR is wanted where the beams point, so noise there counts this much extra, and starts with
# this much of the weight. More would give up more in the other directions.
_FAVOUR_DB = 2.0
_FAVOUR_WEIGHT = 0.3
# Peak gains are bounded on a grid this fine, and tightened by the margin for the rise between its
# points. The chosen taps are then checked at every frequency.
_PEAK_POINTS_PER_LAG = 8
_PEAK_MARGIN = 0.004
# Likewise for a bound on the worst noise, between the directions that are watched.
_NOISE_MARGIN_DB = 0.03


@dataclass(frozen=True, eq=False)
class SourceCosts:
    """The shares of the taps g at `places` [tap, (k, j, t)], which all come from one source j.

    The share of entry `entries`[i] is the sum of (`rows` · g − `targets`)² over that entry's rows,
    which begin at `starts`[i].
    """

    places: NDArray
    rows: NDArray
    targets: NDArray
    entries: NDArray
    starts: NDArray

    def shares(self, taps: NDArray) -> NDArray:
        """The shares [candidate, entry] of `taps` [candidate, tap]."""
        return np.add.reduceat((taps @ self.rows.T - self.targets) ** 2, self.starts, axis=1)

    def form(self, weights: NDArray) -> tuple[NDArray, NDArray]:
        """R and t of |R(g − t)|²: but for a constant, the shares summed with `weights` [entry]."""
        root = np.repeat(
            np.sqrt(weights[self.entries]), np.diff(self.starts, append=len(self.targets))
        )
        return triangular_form(self.rows * root[:, None], self.targets * root)


@dataclass(frozen=True, eq=False)
class QuadraticCosts:
    """The costs of all `sources`.

    The first `terms` entries are the noise, by direction, relative to the optimum's worst. The
    next `noise_limits` are the bounds on noise, and the rest those on stability, each relative to
    its limit. `weights` [entry] are the optimum's Lagrange multipliers, or 0 for an entry that the
    solver did not have.
    """

    sources: tuple[SourceCosts, ...]
    terms: int
    noise_limits: int
    weights: NDArray

    @staticmethod
    def size(problem: LoopProblem, support: NDArray) -> int:
        """About how many numbers the costs of `support` would hold."""
        measures = [problem.objective, *(bound.noise for bound in problem.noise_bounds)]
        channels = len(problem.array)
        fed = len(np.unique(support[:, :2], axis=0)) // channels + 1
        peaks = len(_peak_grid(problem)) // channels * fed
        return 2 * (sum(map(_rows_per_source, measures)) + peaks) * len(support)

    @classmethod
    def of(
        cls, problem: LoopProblem, solution: LoopSolution, support: NDArray, favoured: NDArray
    ) -> "QuadraticCosts":
        """The costs of taps within `support` [tap, (k, j, t)].

        Noise toward the `favoured` places [direction, 3 or 4] counts for somewhat more.
        """
        optimum = solution.optimum
        assert optimum
        noise = problem.objective
        program = optimum.program
        directions = optimum.directions
        weights, *limits, powers, prices = np.split(
            optimum.multipliers, [*program.ends, program.first_peak]
        )
        if not noise.averaged:
            spread = noise.sector.sample(noise.level(), _SPREAD_DIRECTIONS)
            directions = stacked([directions, spread, favoured])
            shares = np.full(len(favoured), _FAVOUR_WEIGHT / max(len(favoured), 1))
            weights = np.concatenate([weights, np.zeros(len(spread)), shares])
        fields = noise.terms(directions) / np.sqrt(optimum.value)
        if len(favoured) and not noise.averaged:
            fields[:, :, -len(favoured) :] *= 10 ** (_FAVOUR_DB / 20)
        rows = [NoiseRows(noise.cycles, fields)]
        for bound, watched in zip(problem.noise_bounds, optimum.watched[1:], strict=True):
            rows.append(_bound_rows(bound.relative, watched))
        limits = [
            np.pad(known, (0, own.fields.shape[2] - len(known)))
            for known, own in zip(limits, rows[1:], strict=True)
        ]
        peaks = np.concatenate([program.peaks, _peak_grid(problem)])
        prices = np.append(prices, np.zeros(len(peaks) - len(prices)))
        sources = tuple(
            _source_costs(support[support[:, 1] == j], j, rows, program.power, peaks)
            for j in range(noise.channels)
        )
        bounds = np.concatenate([*limits, powers, prices])
        # At the noise floor the bounds are slack, and it is the floor that keeps the taps small.
        bounds = (bounds + NOISE_FLOOR * problem.bounds.most_power / len(bounds)) / optimum.value
        multipliers = np.append(weights, bounds) / weights.sum()
        return cls(sources, len(weights), sum(map(len, limits)), multipliers)


def _rows_per_source(noise: NoiseMeasure) -> int:
    frequencies, _, _, components = noise.terms(noise.sector.grid(0.25)[:1]).shape
    return frequencies * components * (1 if noise.averaged else 2 * _SPREAD_DIRECTIONS)


def _bound_rows(noise: NoiseMeasure, watched: NDArray) -> NoiseRows:
    """The rows of a bound on `noise`: first those that the solver `watched`, and then others."""
    if not noise.averaged:
        watched = np.concatenate([watched, noise.sector.sample(noise.level(), _SPREAD_DIRECTIONS)])
        noise = noise.scaled(10 ** (_NOISE_MARGIN_DB / 10))
    return NoiseRows(noise.cycles, noise.terms(watched))


def _peak_grid(problem: LoopProblem) -> NDArray:
    cycles = np.linspace(0, 0.5, _PEAK_POINTS_PER_LAG * problem.support[:, 2].max() + 9)
    return peak_rows(problem.bounds, len(problem.array), cycles, _PEAK_MARGIN)


def _source_costs(
    places: NDArray, source: int, noise: list[NoiseRows], power: float | None, peaks: NDArray
) -> SourceCosts:
    places = places[np.lexsort(places.T[::-1])]
    channel, _, lag = places.T
    channels = noise[0].fields.shape[1]
    blocks, entries = [], []
    first_power = 0
    for cycles, fields in noise:
        count = fields.shape[2]
        # Each row has a column per tap, and then its target: what the source radiates with no taps.
        radiated = np.column_stack([delays(cycles, lag), np.ones(len(cycles))])[..., None, None]
        radiated = (radiated * fields[:, [*channel, source]]).transpose(2, 0, 3, 1)
        blocks.append(_real_rows(radiated.reshape(count, -1, len(places) + 1)))
        entries.append(np.repeat(first_power + np.arange(count), len(blocks[-1]) // count))
        first_power += count
    if power is not None:
        blocks.append(np.eye(len(places), len(places) + 1) / np.sqrt(power))
        entries.append(first_power + channel)
    (affected,) = np.nonzero(np.isin(peaks["channel"], [*channel, source]))
    rows = peaks[affected]
    gains = np.column_stack([delays(rows["cycles"], lag), rows["centre"]])
    gains *= np.equal.outer(rows["channel"], [*channel, source]) / np.sqrt(rows["limit"])[:, None]
    blocks.append(_real_rows(gains[:, None]))
    entries.append(np.repeat(first_power + channels * (power is not None) + affected, 2))
    table = np.concatenate(blocks)
    unique, starts = np.unique(np.concatenate(entries), return_index=True)
    return SourceCosts(places, table[:, :-1].copy(), table[:, -1].copy(), unique, starts)


def _real_rows(rows: NDArray) -> NDArray:
    """Complex rows [entry, row, column] as real ones [row, column], an entry's rows together."""
    return np.concatenate([rows.real, rows.imag], axis=1).reshape(-1, rows.shape[-1])
