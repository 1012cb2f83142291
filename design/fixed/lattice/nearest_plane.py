"""Integers near a target in a quadratic metric: nearest-plane rounding that keeps many paths.

Taps are decided one at a time, and those still free move to make up for each error (Babai 1986).
Keeping the best few partial results, and not just one, is the M-algorithm of tree coding.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits

# As wide as a float's mantissa, so in effect any integer.
_ANY_INTEGER = Alphabet(52)


@dataclass(frozen=True, eq=False)
class Planes:
    """The metrics of several problems, each factored for nearest-plane rounding.

    Attributes:
        order: The taps in the order in which they are decided, [problem, decision].
        stiffness: An error δ in a decision costs this × δ², [problem, decision].
        moves: That cost holds once each later decision's target has moved by this × δ, [problem,
            decision, later decision].
    """

    order: NDArray
    stiffness: NDArray
    moves: NDArray

    @classmethod
    def from_factors(cls, factors: Iterable[NDArray], order: NDArray) -> "Planes":
        """From each metric's Cholesky factor, with its taps in the reverse of `order`."""
        from scipy.linalg import lapack

        stiffness = np.empty(order.shape)
        moves = np.empty((*order.shape, order.shape[1]))
        for index, factor in enumerate(factors):
            diagonal = np.diagonal(factor)
            stiffness[index] = diagonal[::-1] ** 2
            moves[index] = (lapack.dtrtri(factor, lower=1)[0] * diagonal[:, None])[::-1, ::-1]
        return cls(order, stiffness, moves)

    def repeated(self, count: int) -> "Planes":
        """These planes of one problem, for so many problems."""
        parts = (self.order, self.stiffness, self.moves)
        return Planes(*(np.broadcast_to(part, (count, *part.shape[1:])) for part in parts))


def nearest_points(
    planes: Planes,
    targets: NDArray,
    alphabet: Alphabet,
    paths: int,
    digit_price: NDArray | float = 0.0,
    tap_price: NDArray | float = 0.0,
    direct: int | None = None,
) -> NDArray:
    """Integer points near the targets, [problem, path, tap], the cheapest first.

    A point's cost is its squared distance in the metric, plus the prices.

    Args:
        planes: The factored metrics.
        targets: [problem, tap].
        alphabet: The values that a tap may take.
        paths: How many partial results are kept after each decision, and so the most returned.
        digit_price: The cost of each signed digit: one number, or [problem, tap].
        tap_price: The cost of each non-zero tap, likewise.
        direct: If given, only so many decisions are held to the alphabet. The later ones may be any
            integer.
    """
    order = planes.order
    problems = np.arange(len(targets))[:, None]
    digit_prices, tap_prices = (
        np.broadcast_to(price, targets.shape)[problems, order] for price in (digit_price, tap_price)
    )
    priced = digit_prices.any() or tap_prices.any()
    history = []
    # For each path, `points` holds the targets of the taps that are still undecided.
    points = targets[problems, order][:, None, :]
    costs = np.zeros((len(targets), 1))
    for tap in range(order.shape[1]):
        wanted = points[:, :, 0]
        choices = (alphabet if direct is None or tap < direct else _ANY_INTEGER).around(wanted)
        errors = choices - wanted[..., None]
        totals = costs[..., None] + planes.stiffness[:, tap, None, None] * errors**2
        if priced:
            digits = signed_digits(np.where(np.isnan(choices), 0, choices))
            totals += digit_prices[:, tap, None, None] * digits
            totals += tap_prices[:, tap, None, None] * (digits > 0)
        totals = totals.reshape(len(targets), -1)
        # Padding is nan, which sorts last; no problem may be left with any.
        count = min(paths, int(np.count_nonzero(~np.isnan(totals), axis=1).min()))
        best = np.argpartition(totals, count - 1, axis=1)[:, :count]
        parent, choice = np.divmod(best, choices.shape[-1])
        points = points[problems, parent, 1:]
        costs = totals[problems, best]
        error = errors[problems, parent, choice]
        points += error[..., None] * planes.moves[:, None, tap, tap + 1 :]
        history.append((parent, choices[problems, parent, choice]))
    # Trace each surviving path back through its parents.
    path = np.argsort(costs, axis=1, kind="stable")
    found = np.empty((*path.shape, order.shape[1]))
    for tap, (parent, values) in reversed([*enumerate(history)]):
        found[:, :, tap] = values[problems, path]
        path = parent[problems, path]
    return np.take_along_axis(found, np.argsort(order, axis=1)[:, None, :], axis=2)
