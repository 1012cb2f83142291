"""Cheap integers near the solution of a least-squares problem, however ill-conditioned.

A problem is a triangular factor R and a target t, and a point x costs |R(x − t)|². Deep noise
shaping takes R's condition number to 1e8, so the work is done on R and never on RᵀR or its inverse.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.lattice.nearest_plane import Planes, nearest_points
from sigmabeam.design.fixed.lattice.reduction import reduce_vectors
from sigmabeam.design.numerics.triangles import upper_factor

# The quick factorisation is kept if every pivot is this share of the trace, and so has four digits.
_LEAST_PIVOT = 1e-12
# A reduced basis is not orthogonal, so rounding in it errs about this much more than in a cube of
# the same volume.
_REDUCED_EXCESS = 2.0


def triangular_form(rows: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """R [tap, tap] and t [tap], for the problem |`rows` · x − `values`|² with rows [row, tap]."""
    size = rows.shape[1]
    gram = rows.T @ rows
    factor, failed = linalg.lapack.dpotrf(gram)
    if not failed and np.diagonal(factor).min() ** 2 > _LEAST_PIVOT * gram.trace():
        target = linalg.cho_solve((factor, False), values @ rows)
        # One refinement on the rows themselves wins back the digits that squaring them lost.
        return factor, target + linalg.cho_solve((factor, False), (values - rows @ target) @ rows)
    # A ridge at the level of rounding keeps the factor regular even where the rows are too few.
    ridge = np.eye(size, size + 1) * (1e-13 * np.sqrt(gram.trace()) + 1e-30)
    both = upper_factor(np.vstack([np.column_stack([rows, values]), ridge]))[:size]
    return both[:, :size], linalg.solve_triangular(both[:, :size], both[:, size])


def pruning_planes(factors: NDArray, targets: NDArray) -> Planes:
    """Planes that decide first the tap which is cheapest to remove, if the others make up for it.

    `factors` are R [problem, tap, tap] and `targets` [problem, tap]. This is the order of Hassibi
    and Stork (1993) in square-root form: Gram-Schmidt on the rows of R⁻¹.
    """
    count, size = targets.shape
    problems = np.arange(count)
    spread = np.array([linalg.solve_triangular(factor, np.eye(size)) for factor in factors])
    taps = targets.copy()
    order = np.tile(np.arange(size), (count, 1))
    stiffness = np.empty((count, size))
    moves = np.zeros((count, size, size))
    for step in range(size):
        rest = spread[:, step:]
        variances = np.einsum("ptd,ptd->pt", rest, rest)
        cheapest = (taps[:, step:] ** 2 / variances).argmin(1)
        stiffness[:, step] = 1 / variances[problems, cheapest]
        cheapest += step
        for table in (spread, taps, order, moves.swapaxes(1, 2)):
            first = table[:, step].copy()
            table[:, step] = table[problems, cheapest]
            table[problems, cheapest] = first
        decided = spread[:, step]
        later = spread[:, step + 1 :]
        move = (later @ decided[:, :, None])[..., 0] * stiffness[:, step, None]
        later -= move[..., None] * decided[:, None]
        taps[:, step + 1 :] -= move * taps[:, step, None]
        moves[:, step, step + 1 :] = move
    return Planes(order, stiffness, moves)


def rounding_cost(planes: Planes) -> float:
    """What rounding by one path is expected to cost the worst of the problems."""
    return float(planes.stiffness.sum(1).max() / 12)


def reduced_points(
    factors: NDArray,
    targets: NDArray,
    planes: Planes,
    alphabet: Alphabet,
    paths: int,
    aim: float,
    digit_price: NDArray | float = 0.0,
    tap_price: NDArray | float = 0.0,
) -> NDArray:
    """As `nearest_points`, but with the last taps of `planes` decided in a reduced lattice.

    The last taps have nothing after them to make up for their errors, so on their own they would
    need a step as fine as the noise is deep. Together they can make a pattern that costs little.
    As few are used as bring the cost of rounding down to `aim`, since their digits go unpriced;
    nor are they held to the `alphabet`. A single problem may have many `targets`.
    """
    size = targets.shape[1]
    head = size - _tail_length(planes.stiffness, aim)
    bases = np.array([np.eye(size)[order] for order in planes.order])
    triangles = []
    for factor, basis in zip(factors, bases, strict=True):
        basis[head:] = reduce_vectors(basis[head:] @ factor.T) @ basis[head:]
        triangles.append(upper_factor(factor @ basis[::-1].T).T)
    reduced = Planes.from_factors(triangles, np.tile(np.arange(size), (len(bases), 1)))
    if len(bases) < len(targets):
        reduced = reduced.repeated(len(targets))
    coordinates = (targets[:, None] @ np.rint(np.linalg.inv(bases)))[:, 0]
    digit_price, tap_price = (
        np.take_along_axis(np.broadcast_to(price, targets.shape), planes.order, 1)
        * (np.arange(size) < head)
        for price in (digit_price, tap_price)
    )
    return (
        nearest_points(reduced, coordinates, alphabet, paths, digit_price, tap_price, head) @ bases
    )


def _tail_length(stiffness: NDArray, aim: float) -> int:
    """The fewest last decisions whose reduction meets `aim`, or else as many as come closest."""
    backward = stiffness[:, ::-1]
    lengths = np.arange(1, backward.shape[1] + 1)
    # Reduction keeps the product of the stiffnesses, and at best makes them all equal.
    tail = _REDUCED_EXCESS * lengths * np.exp(np.cumsum(np.log(backward), axis=1) / lengths)
    head = np.pad(np.cumsum(stiffness, axis=1)[:, -2::-1], ((0, 0), (0, 1)))
    costs = (tail + head).max(0) / 12
    return int(np.argmax(costs <= max(aim, 1.1 * costs.min()))) + 1
