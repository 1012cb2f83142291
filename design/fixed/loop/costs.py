"""A loop's noise and stability bounds, as sums of what each source channel's taps add to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.loop import LoopProblem, Solution
from sigmabeam.design.loop.filters import delays
from sigmabeam.design.loop.program import peak_rows

_SPREAD_DIRECTIONS = 48
_FAVOUR_DB = 2.0
_PEAK_POINTS_A_LAG = 8
# What a gain can rise to between those points.
_PEAK_MARGIN = 0.004


@dataclass(frozen=True, eq=False)
class Account:
    """What the taps g at `places` [tap, (k, j, t)], all from one source j, add to the ledger.

    Entry `entries`[i] gains the sum of (`rows` · g − `targets`)² over its rows, which begin at
    `starts`[i].
    """

    places: NDArray
    rows: NDArray
    targets: NDArray
    entries: NDArray
    starts: NDArray

    def charges(self, taps: NDArray) -> NDArray:
        """[candidate, entry] for `taps` [candidate, tap]."""
        return np.add.reduceat((taps @ self.rows.T - self.targets) ** 2, self.starts, axis=1)

    def form(self, weights: NDArray) -> tuple[NDArray, NDArray]:
        """H and b of gᵀHg − 2bᵀg, the sum of the charges with these `weights` [ledger entry]."""
        root = np.repeat(np.sqrt(weights[self.entries]), self._lengths)
        rows = self.rows * root[:, None]
        return rows.T @ rows, (self.targets * root) @ rows

    @cached_property
    def _lengths(self) -> NDArray:
        return np.diff(self.starts, append=len(self.targets))


@dataclass(frozen=True, eq=False)
class Ledger:
    """The first `terms` entries are the noise, by direction, as a share of the optimum's worst.

    The others are stability bounds, each as a share of its limit. `weights` are the optimum's
    Lagrange multipliers, where the solver had those entries.
    """

    accounts: tuple[Account, ...]
    terms: int
    weights: NDArray

    @staticmethod
    def size(problem: LoopProblem, solution: Solution, support: NDArray) -> int:
        """About how many numbers the ledger of `support` would hold."""
        assert solution.optimum
        frequencies, channels, terms, components = solution.optimum.program.fields.shape
        terms += 0 if problem.objective.averaged else _SPREAD_DIRECTIONS
        fed = len(np.unique(support[:, :2], axis=0)) // channels + 1
        peaks = len(_peak_grid(problem)) // channels * fed
        return 2 * (frequencies * terms * components + peaks) * len(support)

    @classmethod
    def of(
        cls, problem: LoopProblem, solution: Solution, support: NDArray, favoured: NDArray
    ) -> "Ledger":
        """For taps within `support` [tap, (k, j, t)].

        Noise toward the `favoured` directions [direction, 3] counts for somewhat more.
        """
        optimum, noise = solution.optimum, problem.objective
        assert optimum
        program, directions = optimum.program, optimum.directions
        weights, powers, prices = np.split(optimum.multipliers, [program.terms, program.first_peak])
        if not noise.averaged:
            spread = noise.sky.sample(noise.level(), _SPREAD_DIRECTIONS)
            directions = np.concatenate([directions, spread, favoured])
            shares = np.full(len(favoured), 0.3 / max(len(favoured), 1))
            weights = np.concatenate([weights, np.zeros(len(spread)), shares])
        fields = noise.terms(directions) / np.sqrt(optimum.value)
        if len(favoured) and not noise.averaged:
            fields[:, :, -len(favoured) :] *= 10 ** (_FAVOUR_DB / 20)
        peaks = np.concatenate([program.peaks, _peak_grid(problem)])
        prices = np.append(prices, np.zeros(len(peaks) - len(prices)))
        accounts = tuple(
            _account(support[support[:, 1] == j], j, fields, noise.cycles, program.power, peaks)
            for j in range(noise.channels)
        )
        bounds = np.append(powers, prices) / optimum.value
        return cls(accounts, len(weights), np.append(weights, bounds) / weights.sum())


def _peak_grid(problem: LoopProblem) -> NDArray:
    cycles = np.linspace(0, 0.5, _PEAK_POINTS_A_LAG * problem.support[:, 2].max() + 9)
    return peak_rows(problem.bounds, len(problem.array), cycles, _PEAK_MARGIN)


def _account(
    places: NDArray,
    source: int,
    fields: NDArray,
    cycles: NDArray,
    power: float | None,
    peaks: NDArray,
) -> Account:
    """`fields` are [frequency, channel, term, component]."""
    places = places[np.lexsort(places.T[::-1])]
    channel, _, lag = places.T
    _, channels, terms, _ = fields.shape
    radiated = np.column_stack([delays(cycles, lag), np.ones(len(cycles))])[..., None, None]
    radiated = (radiated * fields[:, [*channel, source]]).transpose(2, 0, 3, 1)
    blocks = [_real_rows(radiated.reshape(terms, -1, len(places) + 1))]
    entries = [np.repeat(np.arange(terms), len(blocks[0]) // terms)]
    if power is not None:
        blocks.append(np.eye(len(places), len(places) + 1) / np.sqrt(power))
        entries.append(terms + channel)
    (met,) = np.nonzero(np.isin(peaks["channel"], [*channel, source]))
    rows = peaks[met]
    gains = np.column_stack([delays(rows["cycles"], lag), rows["centre"]])
    gains *= np.equal.outer(rows["channel"], [*channel, source]) / np.sqrt(rows["limit"])[:, None]
    blocks.append(_real_rows(gains[:, None]))
    entries.append(np.repeat(terms + channels * (power is not None) + met, 2))
    table = np.concatenate(blocks)
    unique, starts = np.unique(np.concatenate(entries), return_index=True)
    return Account(places, table[:, :-1].copy(), table[:, -1].copy(), unique, starts)


def _real_rows(rows: NDArray) -> NDArray:
    """Complex rows [entry, row, column] as real ones [row, column], an entry's rows together."""
    return np.concatenate([rows.real, rows.imag], axis=1).reshape(-1, rows.shape[-1])
