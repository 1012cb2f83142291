"""The constraint matrix of the dense method, and the normal equations of one of its steps.

The constraints are written s = h + M v, with s in a product of cones. The unknowns v are x and
then one extra for each norm of a summed batch, which bounds that norm.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, cho_factor, cho_solve

from sigmabeam.design.solver.algebra import ConeProduct, NesterovToddScaling
from sigmabeam.design.solver.program import Cones

# Rows are scaled and multiplied 4 MB at a time, so that they are still in the cache.
_CHUNK_ENTRIES = 2**19


@dataclass(frozen=True)
class _PlacedBatch:
    """A batch and its place: `entries` of s, `cones` of the product, and `extras` of v.

    A summed batch has one more entry and cone, for the sum, just past those slices.
    """

    batch: Cones
    entries: slice
    cones: slice
    extras: slice

    def view(self, s: NDArray) -> NDArray:
        """Its part of s as [cone, entry]."""
        return s[self.entries].reshape(len(self.batch.matrix), -1)


class ConstraintMatrix:
    """The form s = h + M v of `batches` on `size` unknowns: `offset` is h, and s is in `cones`."""

    def __init__(self, batches: tuple[Cones, ...], size: int) -> None:
        self.size = self.unknowns = size
        self.blocks: list[_PlacedBatch] = []
        sizes: list[int] = []
        entry = 0
        for batch in batches:
            count, rows = batch.target.shape
            extras = slice(self.unknowns, self.unknowns + count * batch.summed)
            entries = slice(entry, entry + count * (rows + 1))
            cones = slice(len(sizes), len(sizes) + count)
            self.blocks.append(_PlacedBatch(batch, entries, cones, extras))
            sizes += [rows + 1] * count + [1] * batch.summed
            entry = entries.stop + batch.summed
            self.unknowns = extras.stop
        self.cones = ConeProduct(np.array(sizes))
        self.offset = np.zeros(entry)
        for block in self.blocks:
            block.view(self.offset)[:, 1:] = -block.batch.target
            self._right_sides(block, self.offset)[:] = block.batch.bound

    @staticmethod
    def _right_sides(block: _PlacedBatch, s: NDArray) -> NDArray:
        """A view of the entries of s that hold bound + slope·x."""
        return s[block.entries.stop :][:1] if block.batch.summed else block.view(s)[:, 0]

    def apply(self, v: NDArray) -> NDArray:
        """M v."""
        s = np.zeros(len(self.offset))
        for block in self.blocks:
            batch = block.batch
            x = v[: self.size][block.batch.touched]
            block.view(s)[:, 1:] = (batch.flat_matrix @ x).reshape(batch.target.shape)
            if batch.slope is not None:
                self._right_sides(block, s)[:] = batch.slope @ x
            if batch.summed:
                block.view(s)[:, 0] = v[block.extras]
                s[block.entries.stop] -= v[block.extras].sum()
        return s

    def transpose(self, z: NDArray) -> NDArray:
        """Mᵀ z."""
        v = np.zeros(self.unknowns)
        for block in self.blocks:
            batch = block.batch
            part = block.view(z)[:, 1:].ravel() @ batch.flat_matrix
            if batch.slope is not None:
                part += self._right_sides(block, z) @ batch.slope
            v[: self.size][batch.touched] += part
            if batch.summed:
                v[block.extras] = block.view(z)[:, 0] - z[block.entries.stop]
        return v


@dataclass(frozen=True)
class _EliminatedBatch:
    """The Schur-complement terms that give a summed batch's extra unknowns once x is known."""

    block: _PlacedBatch
    curvature: NDArray
    coupling: NDArray
    total: NDArray
    compliance: float


class NormalEquations:
    """The Cholesky factor of P + Mᵀ W⁻² M, for the objective's Hessian P and the scaling W.

    The extra unknowns of summed batches are eliminated, so the matrix is only as large as x.
    """

    def __init__(
        self, hessian: NDArray, constraints: ConstraintMatrix, scaling: NesterovToddScaling
    ) -> None:
        self._size = constraints.size
        self._matrix = np.array(hessian, order="F")
        self._eliminated: list[_EliminatedBatch] = []
        for block in constraints.blocks:
            if block.batch.summed:
                self._add_summed(block, scaling)
            else:
                self._add_batch(block, scaling)
        # Rounding must not leave a pivot negative. Iterative refinement removes this bias again.
        self._matrix[np.diag_indices(self._size)] *= 1 + 1e-14
        self._factor = cho_factor(self._matrix, overwrite_a=True, check_finite=False)

    def solve(self, right: NDArray) -> NDArray:
        v = right.copy()
        x = v[: self._size]
        for part in self._eliminated:
            extra = right[part.block.extras]
            pull = np.sum(extra / part.curvature) / part.compliance
            x[part.block.batch.touched] += pull * part.total - extra @ part.coupling
        x[:] = cho_solve(self._factor, x, check_finite=False)
        for part in self._eliminated:
            extra = right[part.block.extras]
            own = x[part.block.batch.touched]
            pull = (np.sum(extra / part.curvature) - part.total @ own) / part.compliance
            v[part.block.extras] = (extra - pull) / part.curvature - part.coupling @ own
        return v

    def _add_batch(self, block: _PlacedBatch, scaling: NesterovToddScaling) -> None:
        batch = block.batch
        points = block.view(scaling.point)
        gains = scaling.gain[block.cones]
        step = max(1, _CHUNK_ENTRIES // (points.shape[1] * batch.matrix.shape[2]))
        for start in range(0, len(points), step):
            piece = slice(start, start + step)
            if batch.slope is None:
                rows = _scale_tails(batch.matrix[piece], points[piece], gains[piece])
            else:
                rows = _scale(batch.slope[piece], batch.matrix[piece], points[piece], gains[piece])
            self._add_rows(rows, batch.columns)

    def _add_summed(self, block: _PlacedBatch, scaling: NesterovToddScaling) -> None:
        batch = block.batch
        points = block.view(scaling.point)
        gains = scaling.gain[block.cones]
        rows = _scale(np.zeros((len(points), batch.matrix.shape[2])), batch.matrix, points, gains)
        own = np.hstack([points[:, :1], -points[:, 1:]]) / gains[:, None]
        curvature = np.sum(own**2, axis=1)
        coupling = np.einsum("cr,crn->cn", own / curvature[:, None], rows)
        rows -= own[:, :, None] * coupling[:, None]
        total = coupling.sum(axis=0) + (0 if batch.slope is None else batch.slope[0])
        compliance = scaling.gain[block.cones.stop] ** 2 + np.sum(1 / curvature)
        self._add_rows(rows, batch.columns)
        self._add_rows(total / np.sqrt(compliance), batch.columns)
        self._eliminated.append(_EliminatedBatch(block, curvature, coupling, total, compliance))

    def _add_rows(self, rows: NDArray, columns: NDArray | None) -> None:
        rows = rows.reshape(-1, rows.shape[-1])
        if columns is None:
            self._matrix = blas.dsyrk(1.0, rows.T, beta=1.0, c=self._matrix, overwrite_c=True)
        else:
            self._matrix[np.ix_(columns, columns)] += rows.T @ rows


def _scale(heads: NDArray, tails: NDArray, points: NDArray, gains: NDArray) -> NDArray:
    """W⁻¹ times the rows [cone, column] of the heads and [cone, row, column] of the tails."""
    dot = (points[:, None, 1:] @ tails)[:, 0]
    rows = np.empty((len(tails), points.shape[1], tails.shape[2]))
    rows[:, 0] = points[:, :1] * heads - dot
    np.multiply(points[:, 1:, None], (dot / (1 + points[:, :1]) - heads)[:, None], out=rows[:, 1:])
    rows[:, 1:] += tails
    rows /= gains[:, None, None]
    return rows


def _scale_tails(tails: NDArray, points: NDArray, gains: NDArray) -> NDArray:
    """For constant heads: rows with the same Gram matrix as `_scale`'s, but one fewer per cone."""
    point = points[:, 1:]
    stretch = np.sqrt(1 + 2 * np.sum(point**2, axis=1))
    if tails.shape[1] == 1:
        return tails * (stretch / gains)[:, None, None]
    rows = (2 * point / (1 + stretch[:, None]))[:, :, None] * (point[:, None] @ tails)
    rows += tails
    rows /= gains[:, None, None]
    return rows
