"""The quadratic metric in which a beam's taps are rounded: its objective plus its constraints.

Nearest-plane rounding leaves a known mean square error in each term of the metric. The terms'
weights are adjusted, as in Lawson's algorithm, so that all use a similar share of their slack.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from sigmabeam.design.fixed.beam.bank import Bank, SamplePoints
from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.lattice.nearest_plane import Planes, nearest_points
from sigmabeam.design.fixed.lattice.reduction import compact, gram_factor, reduce_basis

# The metric is dense: 134 MB at this many real taps, with cubic time. Larger beams are rounded.
MAX_SEARCHED_TAPS = 4_096
# The share by which rounding may raise the objective. The usual one is 0.04 dB, within the default
# `tap_loss`. The wide one, 0.4 dB, is for when meeting the bounds at all comes first.
USUAL_OBJECTIVE_SLACK = 0.01
WIDE_OBJECTIVE_SLACK = 0.1
# A cone with at most this many rows bounds one complex value: a peak, and not an rms.
PEAK_ROWS = 2

# The weights are guessed, and then corrected once. Each round costs a lattice reduction.
_WEIGHTING_ROUNDS = 2
# A correction stays within this factor either way, before its square root damps it.
_MAX_CORRECTION = 10
# The first guess. A constraint gets half its number of rows, since its error spreads over them,
# but a smooth response has few independent rows, hence the cap. The other two are empirical: they
# trade the objective and the tap energy against the constraints.
_MAX_WEIGHTED_ROWS = 32
_OBJECTIVE_WEIGHT = 16.0
_ENERGY_WEIGHT = 3.0
# The error's energy may be this share of the taps'. That keeps the metric definite, and the taps
# small, in directions that no constraint sees.
_ENERGY_SLACK = 0.1
# The worst of many peaks is moved by about this many times the rms error.
_CREST_FACTOR = 2.0
# A constraint at its limit is taken to be this near it, or its weight would be infinite.
_MAX_RATIO = 0.97
# `least_move` ignores singular values under this share of the largest. They stand for nearly
# dependent rows, which only a long move could change apart.
_MOVE_RCOND = 0.1


@dataclass(frozen=True, eq=False)
class TapLattice:
    """The integer taps as a lattice, with a basis that suits nearest-plane rounding.

    Attributes:
        metric: [tap, tap].
        direct: The first so many taps are decided one by one, so any alphabet can hold them.
        reduced: The reduced basis [vector, tap] of the other taps, which move together.
    """

    metric: NDArray
    direct: int
    reduced: NDArray

    @cached_property
    def basis(self) -> NDArray:
        """[decision, tap]: the direct taps, and then the reduced vectors."""
        return linalg.block_diag(np.eye(self.direct), self.reduced)

    @cached_property
    def planes(self) -> Planes:
        factor = gram_factor(self.metric, self.basis[::-1])
        return Planes.from_factors([factor], np.arange(len(factor))[None])

    @cached_property
    def moves(self) -> NDArray:
        """[decision, tap]: how a unit error in each decision moves the taps."""
        return self.planes.moves[0] @ self._compact_basis

    def nearest(self, target: NDArray, alphabet: Alphabet, paths: int, price: float) -> NDArray:
        """Integers [path, tap] near `target` [tap], with a `price` on each direct tap's digits."""
        # Working from a nearby lattice point keeps the coordinates in a skewed basis small.
        origin = np.round(target) * (np.arange(len(target)) >= self.direct)
        offset = linalg.lu_solve(self._basis_factors, target - origin)[None]
        (found,) = nearest_points(self.planes, offset, alphabet, paths, price, direct=self.direct)
        return np.clip(origin + found @ self._compact_basis, alphabet.min, alphabet.max)

    def least_move(self, rows: NDArray, changes: NDArray) -> NDArray:
        """The shortest move [tap] that alters `rows` [row, tap] · x by about `changes` [row]."""
        scale = 1 / np.sqrt(self.planes.stiffness[0])
        effects = rows @ self.moves.T * scale
        return (np.linalg.lstsq(effects, changes, rcond=_MOVE_RCOND)[0] * scale) @ self.moves

    @cached_property
    def _compact_basis(self) -> NDArray | sparse.csr_array:
        return compact(self.basis)

    @cached_property
    def _basis_factors(self) -> tuple[NDArray, NDArray]:
        return linalg.lu_factor(self.basis.T, check_finite=False)


def balanced_lattice(
    bank: Bank, x: NDArray, objective_slack: float, expansion: sparse.csr_array, direct: int
) -> tuple[SamplePoints, TapLattice]:
    """The points at which a bank's bounds were sampled, and the lattice for rounding near x.

    Args:
        bank: Gives the objective and the constraints.
        x: The floating target, [size].
        objective_slack: The share by which rounding may raise the objective.
        expansion: Makes x from the lattice's taps, [size, tap]. No two of them share an entry.
        direct: How many of those, from the first, are decided one by one.
    """
    points = bank.sample(x)
    cones = bank.cones(x, points, x)
    ratios = np.minimum(cones.ratio(x), _MAX_RATIO)
    # The mean square error that each constraint can take. The error is orthogonal to a residual
    # of many rows, so their powers add; but it may lie along a single peak, so amplitudes add.
    is_peak = cones.row_counts <= PEAK_ROWS
    slacks = np.where(is_peak, ((1 - ratios) / _CREST_FACTOR) ** 2, 1 - ratios**2)
    slacks *= np.maximum(cones.allowance(x), 1e-30) ** 2 / cones.norm_counts
    # Each term is scaled so that its slack is 1.
    rows = cones.matrix @ expansion / cones.per_row(np.sqrt(slacks))[:, None]
    energy = 1 / (_ENERGY_SLACK * (x @ x) or 1.0)
    # A tap's error is in every entry of x that is tied to it.
    copies = abs(expansion).sum(axis=0)
    taps = len(copies)
    power = np.zeros((taps, taps))
    if (objective := bank.objective) is not None:
        power = expansion.T @ objective @ expansion / (objective_slack * (x @ objective @ x) or 1.0)
    # One weight for each constraint, then the objective's, then the tap energy's.
    weights = np.minimum(cones.row_counts, _MAX_WEIGHTED_ROWS) / 2
    weights = np.append(weights, [_OBJECTIVE_WEIGHT, _ENERGY_WEIGHT])
    reduced = np.eye(taps - direct)
    for rounds_left in reversed(range(_WEIGHTING_ROUNDS)):
        weighted = rows * cones.per_row(np.sqrt(weights[:-2]))[:, None]
        metric = weighted.T @ weighted + weights[-2] * power
        # The last term keeps the metric definite in spite of rounding.
        ridge = weights[-1] * energy * copies + 1e-13 * metric.diagonal().max()
        metric[np.diag_indices(taps)] += ridge
        reduced = reduce_basis(metric[direct:, direct:], reduced)
        lattice = TapLattice(metric, direct, reduced)
        if rounds_left:
            # Single precision is ample for a mean square, and twice as fast.
            moves = lattice.moves.astype(np.float32)
            errors = np.sum((moves @ rows.T.astype(np.float32)) ** 2, axis=0, dtype=float)
            used = np.bincount(cones.per_row(np.arange(len(slacks))), errors, len(slacks))
            energy_used = energy * float(np.vdot(moves * copies.astype(np.float32), moves))
            # The whole error is the sum of the stiffnesses, which leaves the objective's part.
            rest = lattice.planes.stiffness.sum() - weights[:-2] @ used - weights[-1] * energy_used
            used = np.append(used, [max(rest, 0) / weights[-2], energy_used])
            over_mean = used * weights.sum() / (weights @ used)
            weights *= np.sqrt(np.clip(over_mean, 1 / _MAX_CORRECTION, _MAX_CORRECTION))
    return points, lattice
