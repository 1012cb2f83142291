"""Sparse loop taps of few signed digits: the least noise for a price, or a number, of adders.

Once the directions and the bounds have multipliers, the taps from each source channel are a
problem of their own, which `lattice` solves with a price on each digit. Rounds of that, with the
multipliers following what is overspent, fill a pool of candidates for each source. `knapsack` then
chooses one from each pool, on the worst noise and the true bounds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.nearest_plane import Planes, nearest_points, pruning_order
from sigmabeam.design.fixed.loop.costs import Account, Ledger
from sigmabeam.design.fixed.loop.knapsack import Knapsack, Options

_PATHS = 96
_KEPT_PATHS = 32
_ROUNDS = 6
_PASSES = 2
_MOST_PASSES = 12
# Digits at the earliest lags are summed on the critical path. With the input, seven of them make
# three levels of adders.
_EARLY_DIGITS = 7


@dataclass(frozen=True)
class LoopLimits:
    """Taps are `alphabet` values in units of 2^−`fraction`. Lags below `early_lag` are urgent."""

    alphabet: Alphabet
    fraction: int
    early_lag: int
    nonzero_taps: int | None = None
    adders: int | None = None


class _Pool:
    """One source's candidates, and what each adds to the totals of the search."""

    def __init__(self, account: Account, limits: LoopLimits, first: int, channels: int) -> None:
        self.account, self._limits = account, limits
        self.channel, _, lag = account.places.T
        self.early = lag < limits.early_lag
        fed = np.unique(self.channel)
        self._feeds = np.equal.outer(self.channel, fed).astype(float)
        tallies = [first + fed, first + channels + fed, [first + 2 * channels]]
        self.entries = np.concatenate([account.entries, *tallies]).astype(np.intp)
        self.values, self.adders = np.zeros((0, len(lag))), np.zeros(0)
        self.charges = np.zeros((0, len(self.entries)))
        self._rows: dict[bytes, int] = {}
        self.add(np.zeros((1, len(lag))))

    def add(self, candidates: NDArray) -> int:
        """Take in those that are new, and give the row of the first candidate."""
        # Adding zero turns −0.0 into 0.0.
        keys = [candidate.tobytes() for candidate in candidates + 0.0]
        new = {key: index for index, key in enumerate(keys) if key not in self._rows}
        self._rows |= {key: len(self.values) + place for place, key in enumerate(new)}
        values, limits = candidates[[*new.values()]], self._limits
        digits = signed_digits(values)
        charges = [
            self.account.charges(values * 2.0**-limits.fraction),
            (values != 0) @ self._feeds / (limits.nonzero_taps or np.inf),
            (digits * self.early) @ self._feeds / _EARLY_DIGITS,
            digits.sum(1) / (limits.adders or np.inf),
        ]
        self.values = np.concatenate([self.values, values])
        self.adders = np.concatenate([self.adders, digits.sum(1)])
        self.charges = np.concatenate([self.charges, np.column_stack(charges)])
        return self._rows[keys[0]]

    def add_neighbours(self, row: int) -> None:
        """Take in whatever differs from a candidate in one tap, by a step or by a digit."""
        values = self.values[row]
        choices = np.hstack([self._limits.alphabet.around(values + side) for side in (-0.5, 0.5)])
        tap, choice = np.nonzero((np.abs(choices - values[:, None]) > 0) & (values[:, None] != 0))
        neighbours = np.tile(values, (len(tap), 1))
        neighbours[np.arange(len(tap)), tap] = choices[tap, choice]
        self.add(np.vstack([values, neighbours]))


class LoopSearch:
    """A search whose pools grow, so that each price that is tried also serves the next.

    A price is the share of the noise that one adder a channel is worth. The totals are the
    ledger's entries and then, as shares of their limits, the taps into each channel, the early
    digits into each channel, and the adders.
    """

    def __init__(self, ledger: Ledger, limits: LoopLimits) -> None:
        self._limits, self._channels = limits, len(ledger.accounts)
        channels, terms, first = self._channels, ledger.terms, len(ledger.weights)
        self._pools = [_Pool(account, limits, first, channels) for account in ledger.accounts]
        self._noise, self._bounds = slice(0, terms), slice(terms, first)
        self._taps = slice(first, first + channels)
        self._early = slice(first + channels, first + 2 * channels)
        self._hard = np.ones(first + 2 * channels + 1, bool)
        self._hard[self._noise] = self._hard[self._early] = False
        self._weights = ledger.weights.copy()
        for part in (self._noise, self._bounds):
            self._weights[part] += 0.1 * self._weights[part].sum() / max(part.stop - part.start, 1)
        # What a tap into each channel, and an early digit, costs beyond its adders, in adders.
        self._tap_costs, self._early_costs = np.zeros((2, channels))
        self._level = 1.0
        self._expected: list[NDArray] = []

    def explore(self, price: float) -> float:
        """Add candidates that suit `price`, and give about how many adders they would use."""
        rounds, weights = [], []
        for turn in range(_ROUNDS):
            rounds.append(self._propose(price))
            self._follow(self._totals(rounds[-1]), pace=1 / (1 + turn / 3))
            weights.append(self._weights.copy())
        # The rounds circle the optimum of the relaxed problem, and their mean is near it.
        self._weights = np.mean(weights[1:], axis=0)
        rows = list(zip(self._pools, np.transpose(rounds[1:]), strict=True))
        self._expected = [pool.charges[picks].mean(axis=0) for pool, picks in rows]
        return float(sum(pool.adders[picks].mean() for pool, picks in rows))

    def choose(self, price: float) -> tuple[NDArray, NDArray] | None:
        """The best of the pools at the price last explored, or None if none keeps the limits.

        That is the places [tap, (k, j, t)] and the integers [tap].
        """
        knapsack, expected, found = self._knapsack(price), self._expected, []
        cost = 0.0 if self._limits.adders else price / self._channels
        for turn in range(_MOST_PASSES):
            lists = [
                Options(pool.entries, pool.charges, cost * pool.adders, charges)
                for pool, charges in zip(self._pools, expected, strict=True)
            ]
            way = (-1) ** turn
            picks = knapsack.solve(lists[::way], sharpness=min(3.0**turn, 30))[::way]
            chosen, totals = list(zip(self._pools, picks, strict=True)), self._totals(picks)
            if not knapsack.breach(totals):
                merit = totals[self._noise].max() / self._level
                merit += cost * sum(pool.adders[row] for pool, row in chosen)
                found.append((merit, [pool.values[row] for pool, row in chosen]))
            if found and turn + 1 >= _PASSES:
                _, values = min(found, key=lambda entry: entry[0])
                places = np.concatenate([pool.account.places for pool in self._pools])
                return places, np.concatenate(values)
            for pool, row in chosen:
                pool.add_neighbours(row)
            expected = [pool.charges[row] for pool, row in chosen]
        return None

    def _knapsack(self, price: float) -> Knapsack:
        limits, adder = self._limits, price / self._channels
        weights = np.zeros(len(self._hard))
        weights[self._noise] = self._weights[self._noise]
        weights[self._bounds] = self._weights[self._bounds] / self._level
        weights[self._taps] = adder * (self._tap_costs + 0.5) * (limits.nonzero_taps or 0)
        weights[self._early] = adder * _EARLY_DIGITS
        weights[-1] = adder * (limits.adders or 0)
        return Knapsack(self._noise.stop, self._level, weights, self._hard)

    def _propose(self, price: float) -> list[int]:
        """Each source's best taps for the present multipliers. Its next best join its pool too."""
        size, step = max(len(pool.early) for pool in self._pools), 2.0**-self._limits.fraction
        # Sources with fewer taps are padded with taps that want to be zero.
        metrics = np.tile(np.eye(size), (self._channels, 1, 1))
        vectors, digit_costs, tap_costs = np.zeros((3, self._channels, size))
        for source, pool in enumerate(self._pools):
            used = len(pool.early)
            metric, vector = pool.account.form(self._weights)
            metric += (1e-13 * np.trace(metric) + 1e-30) * np.eye(used)
            metrics[source, :used, :used], vectors[source, :used] = metric * step**2, vector * step
            digit_costs[source, :used] = 1 + pool.early * (0.25 + self._early_costs[pool.channel])
            tap_costs[source, :used] = self._tap_costs[pool.channel]
        targets = np.linalg.solve(metrics, vectors[..., None])[..., 0]
        planes = Planes.of(metrics, pruning_order(metrics, targets))
        adder = price * self._level / self._channels
        points = nearest_points(
            planes, targets, self._limits.alphabet, _PATHS, adder * digit_costs, adder * tap_costs
        )
        return [
            pool.add(found[:_KEPT_PATHS, : len(pool.early)])
            for pool, found in zip(self._pools, points, strict=True)
        ]

    def _follow(self, totals: NDArray, pace: float) -> None:
        """Raise the multipliers of whatever is overspent, and lower the others."""
        noise, weights = totals[self._noise], self._weights
        self._level = float(weights[self._noise] @ noise / weights[self._noise].sum())
        weights[self._noise] *= np.minimum(noise / self._level, 2) ** pace
        weights[self._noise] /= weights[self._noise].sum()
        weights[self._bounds] *= np.clip(totals[self._bounds] / 0.98, 0.7, 1.3) ** (2 * pace)
        excess = np.clip(totals[self._taps] - 1, -0.5, 1)
        self._tap_costs = np.maximum((self._tap_costs + 1) * 8 ** (pace * excess) - 1, 0)
        excess = _EARLY_DIGITS * (totals[self._early] - 1)
        self._early_costs = np.clip(self._early_costs + pace * excess / 2, 0, 3)

    def _totals(self, picks: list[int]) -> NDArray:
        totals = np.zeros(len(self._hard))
        for pool, pick in zip(self._pools, picks, strict=True):
            totals[pool.entries] += pool.charges[pick]
        return totals
