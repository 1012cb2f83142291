"""Sparse loop taps of few signed digits: the least noise for a price, or a number, of adders.

With Lagrange multipliers on the directions and the bounds, the taps from each source channel are a
separate problem, which a nearest-plane search solves with a price on each digit. After each round
the multipliers of whatever is over its limit are raised. The rounds fill a pool of candidates per
source, and a knapsack search then takes one from each pool, judged on the true worst noise and
the true bounds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.least_squares import (
    pruning_planes,
    reduced_points,
    rounding_cost,
)
from sigmabeam.design.fixed.lattice.nearest_plane import nearest_points
from sigmabeam.design.fixed.loop.costs import QuadraticCosts, SourceCosts
from sigmabeam.design.fixed.loop.knapsack import Knapsack, OptionList
from sigmabeam.design.loop.filters import LoopFilter

# The effort of the search, which trades time against adders. Paths kept by the nearest-plane
# search, and how many of the best join the pool:
_PATHS = 96
_KEPT_PATHS = 32
# A single channel has no other to make up for it, and the time for far more paths.
_SINGLE_PATHS = 1024
# Of one channel's filters with equally many adders, so many are offered: the linear model ranks
# them only roughly.
_FRONT_DEPTH = 5
# Multiplications after which no further price or pass is tried: about ten seconds' worth.
_MOST_WORK = 8e10
# Likewise for the shares that the pools hold: 120 MB.
_MOST_POOLED = 1.5e7
# Where rounding tap by tap would add over this share of the noise, the step is too coarse for the
# loop's depth, and the last taps are also rounded together, aiming at the second share.
_COARSE = 0.3
_REDUCED_AIM = 0.03
# Updates of the multipliers at one price. The pools keep every round's candidates, so the
# multipliers need not converge.
_ROUNDS = 6
# Knapsack passes: one each way through the sources, and more only while the limits are broken.
_PASSES = 2
_MOST_PASSES = 12
# Smaller taps mend a stability bound but break one on noise, so with both it is the objective that
# must give way. Candidates then aim this share inside the bounds on noise, and each pass that fails
# raises the weight of all bounds by this factor. Together they save up to 60 % of the adders.
_NOISE_HEADROOM = 0.03
_FIRMER = 1.5
# Digits at the earliest lags are summed on the critical path. Seven and the input make an adder
# tree three levels deep.
_EARLY_DIGITS = 7


@dataclass(frozen=True)
class LoopLimits:
    """Taps are `alphabet` values in units of 2^−`fraction`.

    Lags below `early_lag` are on the critical path. `nonzero_taps` limits the taps into each
    quantiser, and `adders` the signed digits of the whole loop.
    """

    alphabet: Alphabet
    fraction: int
    early_lag: int
    nonzero_taps: int | None = None
    adders: float | None = None


class _CandidatePool:
    """One source's candidates: their `values`, `adders` and `shares` of the totals at `entries`.

    `first` is the number of totals that come before the counts of taps and digits.
    """

    def __init__(self, costs: SourceCosts, limits: LoopLimits, first: int, channels: int) -> None:
        self.costs = costs
        self._limits = limits
        self.channel, _, lag = costs.places.T
        self.early = lag < limits.early_lag
        fed = np.unique(self.channel)
        self._feeds = np.equal.outer(self.channel, fed).astype(float)
        tallies = [first + fed, first + channels + fed, [first + 2 * channels]]
        self.entries = np.concatenate([costs.entries, *tallies]).astype(np.intp)
        self.values = np.zeros((0, len(lag)))
        self.adders = np.zeros(0)
        self.shares = np.zeros((0, len(self.entries)))
        self._rows: dict[bytes, int] = {}
        self.add(np.zeros((1, len(lag))))

    def add(self, candidates: NDArray) -> int:
        """Add the candidates that are new, and return the row of the first candidate."""
        # Adding zero turns −0.0 into 0.0.
        keys = [candidate.tobytes() for candidate in candidates + 0.0]
        new = {key: index for index, key in enumerate(keys) if key not in self._rows}
        self._rows |= {key: len(self.values) + place for place, key in enumerate(new)}
        values = candidates[[*new.values()]]
        self.values = np.concatenate([self.values, values])
        self.adders = np.concatenate([self.adders, signed_digits(values).sum(1)])
        self.shares = np.concatenate([self.shares, self.shares_of(values)])
        return self._rows[keys[0]]

    def shares_of(self, values: NDArray) -> NDArray:
        """The shares [candidate, entry] of any `values` [candidate, tap]."""
        limits = self._limits
        digits = signed_digits(values)
        shares = [
            self.costs.shares(values * 2.0**-limits.fraction),
            (values != 0) @ self._feeds / (limits.nonzero_taps or np.inf),
            (digits * self.early) @ self._feeds / _EARLY_DIGITS,
            digits.sum(1) / (limits.adders or np.inf),
        ]
        return np.column_stack(shares)

    def add_neighbours(self, row: int) -> None:
        """Add all that differ from this row's candidate in one tap, by a step or by a digit."""
        values = self.values[row]
        choices = np.hstack([self._limits.alphabet.around(values + side) for side in (-0.5, 0.5)])
        tap, choice = np.nonzero((np.abs(choices - values[:, None]) > 0) & (values[:, None] != 0))
        neighbours = np.tile(values, (len(tap), 1))
        neighbours[np.arange(len(tap)), tap] = choices[tap, choice]
        self.add(np.vstack([values, neighbours]))


class LoopSearch:
    """A search whose pools grow, so that each price that is tried also serves the next.

    A price is the share of the noise that one adder per channel is worth. The totals are the
    entries of `costs` and then, as shares of their limits, the taps into each channel, the early
    digits into each channel, and the adders. `work` counts multiplications, from those that an
    earlier search has already spent of the same allowance.
    """

    def __init__(self, costs: QuadraticCosts, limits: LoopLimits, work: float = 0.0) -> None:
        self._limits = limits
        self._channels = channels = len(costs.sources)
        first = len(costs.weights)
        self._pools = [_CandidatePool(source, limits, first, channels) for source in costs.sources]
        self._noise = slice(0, costs.terms)
        self._bounds = slice(costs.terms, first)
        self._noise_limits = costs.noise_limits
        self._taps = slice(first, first + channels)
        self._early = slice(first + channels, first + 2 * channels)
        self._hard = np.ones(first + 2 * channels + 1, bool)
        self._hard[self._noise] = self._hard[self._early] = False
        self._weights = costs.weights.copy()
        # The updates multiply, so a weight that began at 0 could never grow.
        for part in (self._noise, self._bounds):
            self._weights[part] += 0.1 * self._weights[part].sum() / max(part.stop - part.start, 1)
        # What a tap into each channel, and an early digit, costs beyond its adders, in adders.
        self._tap_costs, self._early_costs = np.zeros((2, channels))
        self._level = 1.0
        self._expected: list[NDArray] = []
        self.work = work

    @property
    def is_exhausted(self) -> bool:
        """True once the work is used up. It is counted, not timed, so that results repeat."""
        pooled = sum(pool.shares.size for pool in self._pools)
        return self.work > _MOST_WORK or pooled > _MOST_POOLED

    def explore(self, price: float, level: float | None = None) -> float:
        """Add candidates that suit `price`, and return about how many adders they would use.

        The price is a share of the noise `level`, by default that of the latest candidates.
        """
        rounds = []
        weights = []
        for turn in range(_ROUNDS):
            rounds.append(self._propose(price, level or self._level))
            self._update_multipliers(self._totals(rounds[-1]), pace=1 / (1 + turn / 3))
            weights.append(self._weights.copy())
        # The rounds circle the optimum of the relaxed problem, and their mean is near it.
        self._weights = np.mean(weights[1:], axis=0)
        rows = list(zip(self._pools, np.transpose(rounds[1:]), strict=True))
        self._expected = [pool.shares[picks].mean(axis=0) for pool, picks in rows]
        return float(sum(pool.adders[picks].mean() for pool, picks in rows))

    def choose(self, price: float) -> LoopFilter | None:
        """The best filter in the pools at the price last explored; None if all break a limit."""
        knapsack = self._knapsack(price)
        expected = self._expected
        found = []
        cost = 0.0 if self._limits.adders else price / self._channels
        for turn in range(_MOST_PASSES):
            lists = [
                OptionList(pool.entries, pool.shares, cost * pool.adders, shares)
                for pool, shares in zip(self._pools, expected, strict=True)
            ]
            self.work += Knapsack.work(lists)
            way = (-1) ** turn
            picks = knapsack.solve(lists[::way], sharpness=min(3.0**turn, 30))[::way]
            chosen = list(zip(self._pools, picks, strict=True))
            totals = self._totals(picks)
            if not knapsack.breach(totals):
                merit = totals[self._noise].max() / self._level
                merit += cost * sum(pool.adders[row] for pool, row in chosen)
                found.append((merit, [pool.values[row] for pool, row in chosen]))
            elif self._noise_limits:
                knapsack.weights[self._bounds] *= _FIRMER
            if (found or self.is_exhausted) and turn + 1 >= _PASSES:
                break
            for pool, row in chosen:
                if not self.is_exhausted:
                    pool.add_neighbours(row)
            expected = [pool.shares[row] for pool, row in chosen]
        return self._filter(min(found, key=lambda entry: entry[0])[1]) if found else None

    def front(self) -> list[LoopFilter]:
        """The best filters of a single channel for each number of adders, the cheapest first."""
        (pool,) = self._pools
        return [self._filter([values]) for values in self._front_of(pool.values, pool.shares)]

    def _front_of(self, values: NDArray, shares: NDArray) -> NDArray:
        """Those of a single channel's `values` [candidate, tap] that are on its front."""
        noise = shares[:, self._noise].max(1)
        adders = signed_digits(values).sum(1)
        (rows,) = np.nonzero((shares[:, self._hard[self._pools[0].entries]] <= 1 + 1e-9).all(1))
        rows = rows[np.lexsort((noise[rows], adders[rows]))]
        rank = np.arange(len(rows)) - np.searchsorted(adders[rows], adders[rows])
        return values[rows[rank < _FRONT_DEPTH]]

    def _filter(self, values: list[NDArray]) -> LoopFilter:
        places = np.concatenate([pool.costs.places for pool in self._pools])
        gains = np.concatenate(values) * 2.0**-self._limits.fraction
        return LoopFilter(self._channels, places, gains)

    def _knapsack(self, price: float) -> Knapsack:
        limits = self._limits
        adder = price / self._channels
        weights = np.zeros(len(self._hard))
        weights[self._noise] = self._weights[self._noise]
        weights[self._bounds] = self._weights[self._bounds] / self._level
        weights[self._taps] = adder * (self._tap_costs + 0.5) * (limits.nonzero_taps or 0)
        weights[self._early] = adder * _EARLY_DIGITS
        weights[-1] = adder * (limits.adders or 0)
        return Knapsack(self._noise.stop, self._level, weights, self._hard)

    def _propose(self, price: float, level: float) -> list[int]:
        """Each source's best taps for the present multipliers. Its next best join its pool too."""
        size = max(len(pool.early) for pool in self._pools)
        step = 2.0**-self._limits.fraction
        alphabet = self._limits.alphabet
        share = level / self._channels
        # Sources with fewer taps are padded with taps whose target is zero, and cheap to round.
        factors = np.tile(np.eye(size) * np.sqrt(1e-6 * share), (self._channels, 1, 1))
        targets, digit_costs, tap_costs = np.zeros((3, self._channels, size))
        for source, pool in enumerate(self._pools):
            used = len(pool.early)
            factor, target = pool.costs.form(self._weights)
            factors[source, :used, :used] = factor * step
            targets[source, :used] = target / step
            # A digit on the critical path always costs a quarter of an adder more.
            digit_costs[source, :used] = 1 + pool.early * (0.25 + self._early_costs[pool.channel])
            tap_costs[source, :used] = self._tap_costs[pool.channel]
            self.work += pool.costs.rows.size * (used + 4 * _KEPT_PATHS) + 20 * size**3
        planes = pruning_planes(factors, targets)
        paths, kept = (_PATHS, _KEPT_PATHS) if self._channels > 1 else (_SINGLE_PATHS,) * 2
        prices = price * share * digit_costs, price * share * tap_costs
        points = nearest_points(planes, targets, alphabet, paths, *prices)[:, :kept]
        if rounding_cost(planes) > _COARSE * share:
            aim = _REDUCED_AIM * share
            more = reduced_points(factors, targets, planes, alphabet, paths, aim, *prices)[:, :kept]
            points = np.concatenate([points, alphabet.nearest(more)], axis=1)
            costs = np.sum(((points - targets[:, None]) @ factors.swapaxes(1, 2)) ** 2, axis=2)
            costs += np.sum(signed_digits(points) * prices[0][:, None], axis=2)
            costs += np.sum((points != 0) * prices[1][:, None], axis=2)
            points = np.take_along_axis(points, np.argsort(costs, kind="stable")[..., None], 1)
        if self._channels == 1:
            front = self._front_of(points[0], self._pools[0].shares_of(points[0]))
            points = np.concatenate([points[0, :1], front])[None]
        return [
            pool.add(found[:, : len(pool.early)])
            for pool, found in zip(self._pools, points, strict=True)
        ]

    def _update_multipliers(self, totals: NDArray, pace: float) -> None:
        """Raise the multipliers of whatever is over its limit, and lower the others.

        Integer choices jump about, so every update is clipped, and bounds aim 2 % inside, or less
        where that would cost over 2 % of noise.
        """
        noise = totals[self._noise]
        weights = self._weights
        self._level = float(weights[self._noise] @ noise / weights[self._noise].sum())
        weights[self._noise] *= np.minimum(noise / self._level, 2) ** pace
        weights[self._noise] /= weights[self._noise].sum()
        bounds = weights[self._bounds]
        # The noise falls as this power of the bounds, so the multipliers fall as one power more.
        steepness = max(bounds.sum() / self._level, 1)
        used = totals[self._bounds] / (1 - 0.02 / steepness)
        used[: self._noise_limits] *= 1 + _NOISE_HEADROOM
        together = np.clip(bounds @ used / bounds.sum(), 0.5, 2) ** (min(steepness, 30) - 1)
        bounds *= (np.clip(used, 0.7, 1.3) ** 2 * np.clip(together, 0.3, 3)) ** pace
        excess = np.clip(totals[self._taps] - 1, -0.5, 1)
        self._tap_costs = np.maximum((self._tap_costs + 1) * 8 ** (pace * excess) - 1, 0)
        excess = _EARLY_DIGITS * (totals[self._early] - 1)
        self._early_costs = np.clip(self._early_costs + pace * excess / 2, 0, 3)

    def _totals(self, picks: list[int]) -> NDArray:
        totals = np.zeros(len(self._hard))
        for pool, pick in zip(self._pools, picks, strict=True):
            totals[pool.entries] += pool.shares[pick]
        return totals
