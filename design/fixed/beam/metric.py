"""The metric in which a beam's taps are rounded: its objective plus its constraints.

Nearest-plane rounding leaves a known mean square error in each constraint. The weights are
adjusted, in the manner of Lawson's algorithm, until all use a like share of their room.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from sigmabeam.design.fixed.beam.constraints import Constraints
from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.lattice.nearest_plane import Planes, nearest_points
from sigmabeam.design.fixed.lattice.reduction import compact, gram_factor, reduce_basis

# The metric is a dense matrix with at most this many rows; larger beams are rounded.
MOST_SEARCHED = 4_096
# The share by which the objective is let rise: usually, and when the usual margin has failed.
USUAL_ROOM, WIDE_ROOM = 0.01, 0.1

_ROUNDS = 2
# The share by which the taps may stray, in energy, where nothing else holds them.
_ENERGY_ROOM = 0.1
# Of very many peaks, the worst is moved by about this many times the rms error.
_CREST = 2.0


@dataclass(frozen=True, eq=False)
class Lattice:
    """The `metric` of some taps, and how they are decided.

    The first `direct` are decided one by one, and so can be held to any alphabet. The others
    move together, by whole multiples of the rows of `patterns`.
    """

    metric: NDArray
    direct: int
    patterns: NDArray

    @cached_property
    def planes(self) -> Planes:
        factor = gram_factor(self.metric, self.basis[::-1])
        return Planes.from_factors([factor], np.arange(len(factor))[None])

    @cached_property
    def moves(self) -> NDArray:
        """[decision, tap]: how a unit error in each decision moves the taps."""
        return self.planes.moves[0] @ self._basis

    @cached_property
    def basis(self) -> NDArray:
        """[decision, tap]: the direct taps, and then the patterns."""
        return linalg.block_diag(np.eye(self.direct), self.patterns)

    def nearest(
        self, target: NDArray, alphabet: Alphabet, paths: int, price: float = 0.0
    ) -> NDArray:
        """Integers [path, tap] near `target` [tap], with a `price` on each direct tap's digits."""
        origin = np.round(target) * (np.arange(len(target)) >= self.direct)
        offset = linalg.lu_solve(self._factors, target - origin)
        found = nearest_points(
            self.planes, offset[None], alphabet, paths, price, direct=self.direct
        )
        return np.clip(origin + found[0] @ self._basis, alphabet.min, alphabet.max)

    def least_move(self, rows: NDArray, changes: NDArray) -> NDArray:
        """The shortest move [tap] that alters `rows` [row, tap] · x by about `changes` [row]."""
        softness = 1 / np.sqrt(self.planes.stiffness[0])
        effects = rows @ self.moves.T * softness
        return (np.linalg.lstsq(effects, changes, rcond=0.1)[0] * softness) @ self.moves

    @cached_property
    def _basis(self) -> NDArray | sparse.csr_array:
        return compact(self.basis)

    @cached_property
    def _factors(self) -> tuple[NDArray, NDArray]:
        return linalg.lu_factor(self.basis.T, check_finite=False)


def balanced_lattice(
    x: NDArray,
    constraints: Constraints,
    objective: NDArray | None,
    room: float,
    order: NDArray,
    direct: int,
) -> Lattice:
    """The lattice around x of the taps `order` [tap]. xᵀ·`objective`·x has the share `room`."""
    ratios = np.minimum(constraints.ratios(x), 0.97)
    # The error is at right angles to a residual of many rows, but may lie along a single peak.
    rooms = np.where(constraints.row_counts > 2, 1 - ratios**2, ((1 - ratios) / _CREST) ** 2)
    rooms *= constraints.allowances(x) ** 2 / constraints.norm_counts
    rows = constraints.rows[:, order] / constraints.spread(np.sqrt(rooms))[:, None]
    energy = 1 / (_ENERGY_ROOM * (x @ x) or 1.0)
    if objective is None:
        power = np.zeros((len(order), len(order)))
    else:
        power = objective[np.ix_(order, order)] / (room * (x @ objective @ x) or 1.0)
    weights = np.append(np.minimum(constraints.row_counts, 32) / 2.0, [16.0, 3.0])
    patterns = np.eye(len(order) - direct)
    for turn in range(_ROUNDS):
        weighted = rows * constraints.spread(np.sqrt(weights[:-2]))[:, None]
        metric = weighted.T @ weighted + weights[-2] * power
        metric[np.diag_indices(len(order))] += (
            weights[-1] * energy + 1e-13 * metric.diagonal().max()
        )
        patterns = reduce_basis(metric[direct:, direct:], patterns)
        lattice = Lattice(metric, direct, patterns)
        if turn < _ROUNDS - 1:
            # Single precision is ample for a mean square, and twice as fast.
            moves = lattice.moves.astype(np.float32)
            errors = np.sum((moves @ rows.T.astype(np.float32)) ** 2, axis=0, dtype=float)
            used = np.add.reduceat(errors, constraints.row_starts)
            strayed = energy * float(np.vdot(moves, moves))
            rest = lattice.planes.stiffness.sum() - weights[:-2] @ used - weights[-1] * strayed
            used = np.append(used, [max(rest, 0) / weights[-2], strayed])
            weights *= np.sqrt(np.clip(used * weights.sum() / (weights @ used), 0.1, 10))
    return lattice
