"""A second-order cone program, described without reference to any solver."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InfeasibleError, InputError


class InfeasibleProgramError(InfeasibleError):
    """A solver found that no point meets the constraints. It does not know which is at fault."""

    def __init__(self, message: str = "a cone program had no solution") -> None:
        super().__init__(message)


@dataclass(frozen=True, eq=False)
class Cones:
    """A batch of second-order cone constraints, ‖matrix[i] x − target[i]‖ ≤ bound[i] + slope[i]·x.

    The unknowns x are real. Methods that evaluate the constraints take one x [size] and give
    [constraint], or take many, [trial, size], and give [trial, constraint].

    Attributes:
        matrix: [cone, row, column]. With no rows, the constraints are linear inequalities.
        target: [cone, row].
        bound: The constant part of each right side, [constraint].
        slope: How the right sides depend on x, [constraint, column], or None if they do not.
        columns: The entries of x that the columns stand for, [column], or None for all of x.
        summed: If true, the batch is a single constraint on the sum of its norms. Otherwise each
            cone is a constraint.
    """

    matrix: NDArray
    target: NDArray
    bound: NDArray
    slope: NDArray | None = None
    columns: NDArray | None = None
    summed: bool = False

    @classmethod
    def from_complex(
        cls,
        matrix: NDArray,
        bound: NDArray | float,
        target: NDArray | None = None,
        slope: NDArray | None = None,
        columns: NDArray | None = None,
        summed: bool = False,
    ) -> "Cones":
        """Constraints on complex functions of a real x. Each complex row becomes two real ones.

        Args:
            matrix: Complex, [cone, row, column].
            bound: One number for all constraints, or [constraint].
            target: Complex, broadcasting to [cone, row]; zero by default.
            slope, columns, summed: As the attributes of those names.
        """
        target = np.broadcast_to(0 if target is None else target, matrix.shape[:2])
        return cls(
            np.concatenate([matrix.real, matrix.imag], axis=1),
            np.concatenate([target.real, target.imag], axis=1).astype(float),
            np.full(1 if summed else len(matrix), bound, dtype=float),
            slope,
            columns,
            summed,
        )

    @property
    def touched(self) -> NDArray | slice:
        """An index into x for the batch's columns."""
        return slice(None) if self.columns is None else self.columns

    @property
    def flat_matrix(self) -> NDArray:
        """`matrix` as [cone × row, column]."""
        return self.matrix.reshape(self.target.size, self.matrix.shape[2])

    @property
    def rows(self) -> NDArray:
        """Every row of `matrix` and `slope`, [row, column]."""
        return self.flat_matrix if self.slope is None else np.vstack([self.flat_matrix, self.slope])

    def residuals(self, x: NDArray) -> NDArray:
        """matrix x − target, as [cone × row] or [trial, cone × row]."""
        # The transposes keep the trials adjacent in memory, so that the norms of short rows
        # vectorise across them.
        residuals = (self.flat_matrix @ x.T[self.touched]).T
        residuals -= self.target.ravel()
        return residuals

    def norms(self, residuals: NDArray) -> NDArray:
        """The left side of each constraint, from what the method `residuals` gives."""
        residuals = residuals.reshape(*residuals.shape[:-1], *self.target.shape)
        norms = np.linalg.norm(residuals, axis=-1)
        return norms.sum(axis=-1, keepdims=True) if self.summed else norms

    def allowance(self, x: NDArray) -> NDArray:
        """The right side of each constraint at x."""
        if self.slope is None:
            return np.broadcast_to(self.bound, (*x.shape[:-1], len(self.bound)))
        return self.bound + (self.slope @ x.T[self.touched]).T

    def slack(self, x: NDArray) -> NDArray:
        """The right side minus the left at x: negative where a constraint is violated."""
        return self.allowance(x) - self.norms(self.residuals(x))

    def ratio(self, x: NDArray) -> NDArray:
        """The left side over the right at x: above 1 where a constraint is violated."""
        return side_ratio(self.norms(self.residuals(x)), self.allowance(x))

    def select(self, keep: NDArray) -> "Cones":
        """The cones that `keep` picks, as a mask or indices [cone]. Not for a summed batch."""
        slope = None if self.slope is None else self.slope[keep]
        return Cones(self.matrix[keep], self.target[keep], self.bound[keep], slope, self.columns)

    def dense(self, size: int) -> "Cones":
        """The same constraints with a column for each of `size` unknowns; added ones come last."""
        if self.columns is None and self.matrix.shape[2] == size:
            return self
        columns = np.arange(self.matrix.shape[2]) if self.columns is None else self.columns

        def widen(rows: NDArray) -> NDArray:
            wide = np.zeros((*rows.shape[:-1], size))
            wide[..., columns] = rows
            return wide

        slope = None if self.slope is None else widen(self.slope)
        return replace(self, matrix=widen(self.matrix), slope=slope, columns=None)

    def substitute(self, basis: NDArray, origin: NDArray | None = None) -> "Cones":
        """The same constraints on new unknowns y, where x = origin + basis y.

        Args:
            basis: [size of x, size of y], dense or sparse.
            origin: [size of x]; zero by default.
        """
        basis = basis[self.touched]
        matrix = np.ascontiguousarray(self.flat_matrix @ basis)
        return Cones(
            matrix.reshape(*self.target.shape, basis.shape[1]),
            self.target if origin is None else self.target - self.matrix @ origin[self.touched],
            self.bound if origin is None else self.allowance(origin),
            None if self.slope is None else np.ascontiguousarray(self.slope @ basis),
            summed=self.summed,
        )


def side_ratio(norms: NDArray, allowance: NDArray) -> NDArray:
    """Left sides over right sides. Where the right is not positive, it is huge but fits float32."""
    return np.minimum(norms / np.maximum(allowance, 1e-100), 1e30)


def merge(batches: Iterable[Cones]) -> tuple[Cones, ...]:
    """The same constraints in as few batches as their shapes allow."""
    groups: dict[object, list[Cones]] = {}
    for index, batch in enumerate(batches):
        columns = None if batch.columns is None else batch.columns.tobytes()
        shape = (batch.matrix.shape[1], batch.slope is None, columns)
        if len(batch.matrix):
            groups.setdefault(index if batch.summed else shape, []).append(batch)
    return tuple(_join(group) for group in groups.values())


def _join(group: list[Cones]) -> Cones:
    if len(group) == 1:
        return group[0]
    slopes = [batch.slope for batch in group if batch.slope is not None]
    return Cones(
        np.concatenate([batch.matrix for batch in group]),
        np.concatenate([batch.target for batch in group]),
        np.concatenate([batch.bound for batch in group]),
        np.concatenate(slopes) if slopes else None,
        group[0].columns,
    )


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise ‖factor x‖² + linear·x over real x, subject to `cones` and `equalities`.

    `factor` is upper triangular and invertible, as from a Cholesky factorisation, or None for a
    linear objective. `equalities` is (E, e) for E x = e.
    """

    factor: NDArray | None
    cones: tuple[Cones, ...] = ()
    equalities: tuple[NDArray, NDArray] | None = None
    linear: NDArray | None = None

    @property
    def size(self) -> int:
        """The number of unknowns."""
        if self.factor is not None:
            return len(self.factor)
        if self.linear is None:
            raise InputError("a cone program needs an objective: give a factor or a linear term")
        return len(self.linear)

    @property
    def row_count(self) -> int:
        """The number of linear functions of x that the constraints depend on."""
        count = 0 if self.equalities is None else len(self.equalities[0])
        for batch in self.cones:
            count += batch.target.size + (0 if batch.slope is None else len(batch.slope))
        return count

    def cost(self, x: NDArray) -> float:
        """The objective at x [size]."""
        quadratic = 0.0 if self.factor is None else np.sum((self.factor @ x) ** 2)
        return float(quadratic + (0.0 if self.linear is None else self.linear @ x))
