"""Integers near a target in a quadratic metric: nearest-plane rounding that keeps many paths.

Taps are decided one at a time, and those still free move to make up for each error (Babai 1986).
Keeping the best few partial results, not just one, is the M-algorithm of tree coding.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits

_ANY = Alphabet(52)


@dataclass(frozen=True, eq=False)
class Planes:
    """Metrics [problem], each factored for deciding its taps in `order` [problem, tap].

    An error δ in the i-th tap decided costs `stiffness`[:, i] · δ², once the later taps have moved
    by δ · `moves`[:, i].
    """

    order: NDArray
    stiffness: NDArray
    moves: NDArray

    @classmethod
    def of(cls, metrics: NDArray, order: NDArray) -> "Planes":
        """From positive definite `metrics` [problem, tap, tap]."""
        factors = (
            np.linalg.cholesky(metric[np.ix_(backward, backward)])
            for metric, backward in zip(metrics, order[:, ::-1], strict=True)
        )
        return cls.from_factors(factors, order)

    @classmethod
    def from_factors(cls, factors: Iterable[NDArray], order: NDArray) -> "Planes":
        """From each metric's Cholesky factor, with its taps in the reverse of `order`."""
        from scipy.linalg import lapack

        stiffness, moves = np.empty(order.shape), np.empty((*order.shape, order.shape[1]))
        for index, factor in enumerate(factors):
            diagonal = np.diagonal(factor)
            stiffness[index] = diagonal[::-1] ** 2
            moves[index] = (lapack.dtrtri(factor, lower=1)[0] * diagonal[:, None])[::-1, ::-1]
        return cls(order, stiffness, moves)


def pruning_order(metrics: NDArray, targets: NDArray) -> NDArray:
    """[problem, tap]: next is always the tap whose loss the others can best make up for.

    This is the order of Hassibi and Stork's (1993) optimal brain surgeon.
    """
    inverse, targets = np.linalg.inv(metrics), targets.copy()
    problems = np.arange(len(targets))
    order, gone = np.empty(targets.shape, np.intp), np.zeros(targets.shape, bool)
    for step in range(targets.shape[1]):
        slack = np.maximum(np.diagonal(inverse, axis1=1, axis2=2), 1e-100)
        order[:, step] = tap = np.where(gone, np.inf, targets**2 / slack).argmin(1)
        gone[problems, tap] = True
        column = inverse[problems, tap]
        move = column / slack[problems, tap, None]
        targets -= targets[problems, tap, None] * move
        inverse -= column[:, :, None] * move[:, None, :]
    return order


def nearest_points(
    planes: Planes,
    targets: NDArray,
    alphabet: Alphabet,
    paths: int,
    digit_price: NDArray | float = 0.0,
    tap_price: NDArray | float = 0.0,
    direct: int | None = None,
) -> NDArray:
    """Up to `paths` points [problem, path, tap] near `targets` [problem, tap], the best first.

    To the squared distance is added a price for each signed digit and for each non-zero tap. A
    price is one number or [problem, tap]. With `direct`, only so many are held to the alphabet,
    and the later ones may be any integer.
    """
    order, problems = planes.order, np.arange(len(targets))[:, None]
    digit_prices, tap_prices = (
        np.broadcast_to(price, targets.shape)[problems, order] for price in (digit_price, tap_price)
    )
    priced = digit_prices.any() or tap_prices.any()
    # Each path holds where it wants the undecided taps to be.
    history = []
    points, costs = targets[problems, order][:, None, :], np.zeros((len(targets), 1))
    for tap in range(order.shape[1]):
        wanted = points[:, :, 0]
        choices = (alphabet if direct is None or tap < direct else _ANY).around(wanted)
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
        points, costs = points[problems, parent, 1:], totals[problems, best]
        error = errors[problems, parent, choice]
        points += error[..., None] * planes.moves[:, None, tap, tap + 1 :]
        history.append((parent, choices[problems, parent, choice]))
    path = np.argsort(costs, axis=1, kind="stable")
    found = np.empty((*path.shape, order.shape[1]))
    for tap, (parent, values) in reversed([*enumerate(history)]):
        found[:, :, tap], path = values[problems, path], parent[problems, path]
    return np.take_along_axis(found, np.argsort(order, axis=1)[:, None, :], axis=2)
