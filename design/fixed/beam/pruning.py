"""Choosing which of a beam's taps to hold at zero, under a limit per element."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.fixed.beam.bank import USUAL_MARGIN_DB, Bank
from sigmabeam.design.fixed.beam.metric import (
    MAX_SEARCHED_TAPS,
    WIDE_OBJECTIVE_SLACK,
    balanced_lattice,
)
from sigmabeam.design.fixed.lattice.pruning import Pruner

# Taps go in this many groups. More groups choose better, and each costs a pass over the metric.
_ROUNDS = 8


def prune(bank: Bank, taps_per_element: int, symmetric: bool) -> tuple[NDArray, NDArray]:
    """The mask [element, tap] of the taps to keep, and the nearest x [size] with only those.

    The mask is its own mirror image in time if `symmetric`. A beam too large for a metric simply
    keeps its largest taps.
    """
    x = bank.ideal_x
    elements, length = bank.ideal.shape
    pruner = None
    if len(x) <= MAX_SEARCHED_TAPS:
        target = bank.target(USUAL_MARGIN_DB)
        assert target is not None
        every_tap = sparse.eye_array(len(x), format="csr")
        _, lattice = balanced_lattice(bank, target, WIDE_OBJECTIVE_SLACK, every_tap, len(x))
        pruner = Pruner(lattice.metric[None], x[None])
    support = np.ones((elements, length), bool)
    counts = np.linspace(taps_per_element, length - 1, _ROUNDS).round().astype(int)
    for kept in np.unique(counts)[::-1]:
        # A complex tap goes as a whole, so the costs of its two parts are added.
        costs = (pruner.saliencies() if pruner else x**2).reshape(elements, -1, length).sum(1)
        costs = np.where(support, costs, -np.inf)
        if symmetric:
            chosen = _dearest_pairs(costs, kept, with_middle=taps_per_element % 2 == 1)
        else:
            chosen = _dearest(costs, kept)
        if pruner:
            pruner.remove(bank.indices(support & ~chosen)[None])
        support &= chosen
    pruned = pruner.taps[0] if pruner else x.copy()
    pruned[bank.indices(~support)] = 0
    return support, pruned


def _dearest(costs: NDArray, count: NDArray | int) -> NDArray:
    """The mask of the `count` highest of each element's `costs` [element, tap]."""
    return np.argsort(np.argsort(-costs, kind="stable")) < count


def _dearest_pairs(costs: NDArray, count: int, with_middle: bool) -> NDArray:
    """The same with mirrored taps kept together, so that there may be one tap fewer.

    An odd limit has room for a middle tap, which is then kept throughout: `with_middle`. Otherwise
    it must be worth the place of a pair.
    """
    half = costs.shape[1] // 2
    pairs = (costs + costs[:, ::-1])[:, :half]
    middle = costs[:, half : costs.shape[1] - half]
    keeps_middle = _dearest(np.hstack([pairs, middle]), count // 2)[:, half:] | with_middle
    chosen = _dearest(pairs, (count - keeps_middle.sum(axis=1, keepdims=True)) // 2)
    return np.hstack([chosen, keeps_middle, chosen[:, ::-1]])
