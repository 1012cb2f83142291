"""Finding the symmetries of a FIR beam problem, and using them to drop unknowns and cones.

If a reflection leaves a convex problem unchanged, it also leaves one of its optima unchanged.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.solver import Cones
from sigmabeam.design.spec.beam import BeamSpec

# Relative sizes below which a field or a row, and a singular value, count as rounding error. Both
# are 200 dB down or more, far below any bound.
_ROUNDING = 1e-11
_NEGLIGIBLE = 1e-10


def fir_expansion(
    pattern: Pattern, beam: BeamSpec, parts: int, real_target: bool, mirrors: bool = True
) -> sparse.csr_array:
    """Orthonormal columns that span the taps with every symmetry that the problem has.

    Those are the mirrors in x and in z, and b(−r, −t) = b*(r, t), which makes the pattern real;
    Scholnik and Coleman (2007), section III. `parts` is 2 for complex taps and otherwise 1. The
    taps are also symmetric in time if the beam asks for `linear_phase`.
    """
    size = pattern.drive_map.size
    index = np.arange(size).reshape(len(pattern.array), parts, -1)
    conjugate = np.ones(index.shape)
    conjugate[:, 1:] = -1
    maps = [(index[:, :, ::-1], conjugate)] if beam.linear_phase else []
    # A recording has no symmetry, and a wave that converges has no conjugate that does.
    mirrors = mirrors and not beam.noise_file
    real_target = real_target and not beam.noise_file and beam.is_far_field
    for axis, angle in ((0, "azimuth"), (2, "elevation")):
        if mirrors and _spec_is_even(beam, angle):
            partners = _partners(pattern, np.where(np.arange(3) == axis, -1, 1))
            if partners is not None:
                maps.append((index[partners], np.ones(index.shape)))
    if real_target and (partners := _partners(pattern, -np.ones(3))) is not None:
        maps.append((index[partners, :, ::-1], conjugate))
    average = sparse.eye_array(size, format="csc")
    for images, signs in maps:
        swap = sparse.csc_array((signs.ravel(), (images.ravel(), index.ravel())))
        average = average + swap @ average
    # Each orbit's first member stands for it; an orbit that cancels has a zero diagonal.
    is_first = abs(sparse.triu(average, 1)).sum(axis=0) == 0
    average = average[:, (average.diagonal() != 0) & is_first]
    return sparse.csr_array(average / np.sqrt(average.power(2).sum(axis=0)))


def restrict(
    expansion: sparse.csr_array, free: NDArray, required: sparse.csr_array | None = None
) -> sparse.csr_array:
    """The columns of `expansion` that touch only the entries of x in the mask `free` [size].

    If the mask is not symmetric, the result has such columns of the `required` symmetry instead, or
    with none, a column for each free entry.
    """
    inside, outside = (abs(expansion).T @ mask.astype(float) > 0 for mask in (free, ~free))
    if not np.any(inside & outside):
        return expansion[:, inside]
    required = sparse.eye_array(len(free), format="csr") if required is None else required
    return required[:, abs(required).T @ (~free).astype(float) == 0]


def _spec_is_even(beam: BeamSpec, angle: str) -> bool:
    """True if every direction and region of the beam is its own mirror image in `angle`."""
    boxes = [region.inside for region in beam.regions] + [each.outside for each in beam.sidelobes]
    curves = [shape.levels for shape in beam.shape if shape.cut == angle]
    return (
        not any(getattr(place, angle) for place in beam.places)
        and not any(sum(getattr(box, angle)) for box in boxes if box)
        and all(curve == tuple((-at, db) for at, db in curve[::-1]) for curve in curves)
    )


def _partners(pattern: Pattern, flip: NDArray) -> NDArray | None:
    """Each element's image under `flip`, if the images radiate the mirrored or conjugate field."""
    array = pattern.array
    if array.input_power is not None or array.frequencies_hz is not None or not array.whole_sphere:
        return None
    # Positions are compared on a grid of a billionth of the array's size.
    scale = 1e-9 * np.abs(array.positions_m).max() or 1.0
    own, flipped = (
        [(element, *site) for element, site in zip(array.elements, sites.tolist(), strict=True)]
        for sites in (np.rint(array.positions_m * sign / scale) for sign in (1, flip))
    )
    where = {key: element for element, key in enumerate(own)}
    if len(where) < len(own) or set(flipped) != set(own):
        return None
    partners = np.array([where[key] for key in flipped])
    # Fields that agree at two dozen random points are taken to agree everywhere.
    along, up, across = np.random.default_rng(0).random((3, 24))
    frequency_hz = pattern.band_hz[0] + np.ptp(pattern.band_hz) * along
    azimuth, elevation = 360 * across - 180, 180 * up - 90
    fields = pattern.fields(frequency_hz, azimuth, elevation)
    if np.all(flip < 0):
        images = fields.conj()[..., partners]
    else:
        images = pattern.fields(frequency_hz, azimuth * flip[0], elevation * flip[2])[..., partners]
    tolerance = _ROUNDING * np.abs(fields).max()
    same, opposite = (
        np.abs(images - sign * fields).max(axis=(0, 2)) <= tolerance for sign in (1, -1)
    )
    alike = same[0] and np.all(same | opposite)
    return partners if alike and np.array_equal(array.loss_ohm, array.loss_ohm[partners]) else None


def reduce_cones(batches: Iterable[Cones], expansion: sparse.csr_array) -> Iterator[Cones]:
    """The cones on y, where x = expansion y, without the rows and cones that become redundant."""
    probes = np.random.default_rng(0).normal(size=(2, expansion.shape[1]))
    seen: set[tuple] = set()
    for batch in batches:
        if batch.columns is None:
            batch = batch.substitute(expansion)
        else:
            columns = np.unique(expansion[batch.columns].indices)
            batch = replace(batch.substitute(expansion[:, columns]), columns=columns)
        # Duplicates, such as the cones of two mirrored directions, agree at random points.
        sides = np.vstack([batch.norms(batch.residuals(probes)), batch.allowance(probes)])
        fresh = np.zeros(len(batch.bound), dtype=bool)
        for index, fingerprint in enumerate(map(tuple, sides.astype(np.float32).T.tolist())):
            fresh[index] = fingerprint not in seen
            seen.add(fingerprint)
        if fresh.any():
            yield _drop_zero_rows(batch if fresh.all() else batch.select(fresh))


def _drop_zero_rows(batch: Cones) -> Cones:
    """The same cones on fewer rows. A real pattern has no imaginary rows, for example."""
    sizes = np.sqrt(np.einsum("crn,crn->r", batch.matrix, batch.matrix))
    targets = np.abs(batch.target).max(axis=0, initial=0)
    needed = sizes > _ROUNDING * sizes.max(initial=0)
    needed |= targets > _ROUNDING * targets.max(initial=0)
    matrix = batch.matrix if needed.all() else np.compress(needed, batch.matrix, axis=1)
    target = np.compress(needed, batch.target, axis=1)
    # An SVD saves little on a cone of few rows, and costs too much on one of very many.
    if len(matrix) == 1 and 8 < matrix.shape[1] < 256 and not batch.summed:
        matrix, target = _compress(matrix[0], target[0])
    elif matrix.shape[1] > matrix.shape[2] + 1:
        # Rotating a cone's rows leaves its norm alone, and no more than this many are independent.
        rotated = np.linalg.qr(np.concatenate([matrix, target[..., None]], axis=2)).R
        matrix, target = np.ascontiguousarray(rotated[..., :-1]), rotated[..., -1]
    return replace(batch, matrix=matrix, target=target)


def _compress(matrix: NDArray, target: NDArray) -> tuple[NDArray, NDArray]:
    """One cone on as few rows as its rank: a response over a band has fewer than its nodes."""
    scaled = [part / (np.linalg.norm(part) or 1) for part in (matrix, target[:, None])]
    rotation, gains, _ = np.linalg.svd(np.hstack(scaled), full_matrices=False)
    rotation = rotation[:, : np.sum(gains > _NEGLIGIBLE * gains[0])].T
    return (rotation @ matrix)[None], (rotation @ target)[None]
