"""Choosing which of a beam's taps to hold at zero."""

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.beam.bank import USUAL_MARGIN_DB, Bank
from sigmabeam.design.fixed.beam.metric import MOST_SEARCHED, WIDE_ROOM, balanced_lattice

_ROUNDS = 8


def prune(bank: Bank, most: int) -> tuple[NDArray, NDArray]:
    """The support [element, tap] of `most` taps an element, and the nearest x that has it.

    The taps that the others can best make up for go first, a few from each element a round
    (Hassibi and Stork 1993).
    """
    x, (elements, length) = bank.start.copy(), bank.ideal.shape
    inverse = _inverse_metric(bank) if len(x) <= MOST_SEARCHED else None
    support = np.ones((elements, length), bool)
    for kept in np.unique(np.linspace(most, length - 1, _ROUNDS).round().astype(int))[::-1]:
        slack = 1.0 if inverse is None else np.maximum(inverse.diagonal(), 1e-100)
        worth = (x**2 / slack).reshape(elements, -1, length).sum(1)
        rank = np.argsort(np.argsort(np.where(support, -worth, np.inf), kind="stable"))
        gone, support = bank.indices(support & (rank >= kept)), rank < kept
        if inverse is not None:
            moves = np.linalg.solve(inverse[np.ix_(gone, gone)], inverse[gone])
            x, inverse = x - x[gone] @ moves, inverse - inverse[:, gone] @ moves
    x[bank.indices(~support)] = 0
    return support, x


def _inverse_metric(bank: Bank) -> NDArray:
    x = bank.target(USUAL_MARGIN_DB)
    assert x is not None
    constraints, every = bank.constraints(x, bank.sample(x)), np.arange(len(x))
    lattice = balanced_lattice(x, constraints, bank.objective, WIDE_ROOM, every, len(x))
    return np.linalg.inv(lattice.metric)
