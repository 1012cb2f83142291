"""Changes of variable that make a cone program small and well scaled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, qr, solve_triangular, svd

from sigmabeam.design.solver.program import ConeProgram, Cones, InfeasibleProgramError, merge


@dataclass(frozen=True)
class PresolvedProgram:
    """Minimise ‖factor y + offset‖² + linear·y subject to `cones` and `equalities`.

    `steps` are the changes of variable that led here, each as x = origin + basis y.
    """

    factor: NDArray
    offset: NDArray
    linear: NDArray
    cones: tuple[Cones, ...]
    equalities: tuple[NDArray, NDArray] | None
    steps: tuple[tuple[NDArray | float, NDArray | float], ...] = ()

    @property
    def size(self) -> int:
        return len(self.linear)

    def restore(self, y: Any) -> Any:
        """The original unknowns for y, which is an array or a cvxpy expression."""
        for origin, basis in reversed(self.steps):
            y = origin + (basis @ y if np.ndim(basis) else basis * y)
        return y

    def substitute(self, basis: NDArray, origin: NDArray | None = None) -> "PresolvedProgram":
        """The program on y, where x = origin + basis y meets the equalities."""
        return PresolvedProgram(
            self.factor @ basis,
            self.offset if origin is None else self.offset + self.factor @ origin,
            self.linear @ basis,
            merge(batch.substitute(basis, origin) for batch in self.cones),
            None,
            (*self.steps, (0.0 if origin is None else origin, basis)),
        )


def restate(program: ConeProgram) -> PresolvedProgram:
    """The program with no change of variable yet."""
    size = program.size
    factor = np.zeros((0, size)) if program.factor is None else program.factor
    linear = np.zeros(size) if program.linear is None else program.linear
    return PresolvedProgram(
        factor, np.zeros(len(factor)), linear, merge(program.cones), program.equalities
    )


def restrict_to_range(program: ConeProgram) -> PresolvedProgram:
    """The program on as many unknowns as its constraints have rows.

    Where the objective is ‖y‖², any part of y that no constraint sees is zero at the optimum.
    """
    whole = restate(program)
    rows = [batch.dense(whole.size).rows for batch in whole.cones] + [whole.linear[None]]
    if whole.equalities:
        rows.append(whole.equalities[0])
    seen = solve_triangular(whole.factor, np.vstack(rows).T, trans="T", check_finite=False)
    span = qr(seen, mode="economic", overwrite_a=True, check_finite=False)[0]
    basis = solve_triangular(whole.factor, span, check_finite=False)
    size = basis.shape[1]
    equalities = (whole.equalities[0] @ basis, whole.equalities[1]) if whole.equalities else None
    # The objective becomes ‖y‖² exactly, so its factor need not be multiplied out.
    reduced = replace(whole, factor=whole.factor[:0]).substitute(basis)
    return replace(reduced, factor=np.eye(size), offset=np.zeros(size), equalities=equalities)


def eliminate_equalities(program: PresolvedProgram) -> PresolvedProgram:
    """The program on the null space of its equalities, about their least-norm solution."""
    if program.equalities is None:
        return program
    matrix, values = _unit_equalities(program.equalities)
    left, gains, right = svd(matrix)
    # The rows have unit length, so smaller singular values are rounding of dependent rows.
    rank = int(np.sum(gains > 1e-11))
    origin = right[:rank].T @ (values @ left[:, :rank] / gains[:rank])
    if np.linalg.norm(matrix @ origin - values) > 1e-7 * np.linalg.norm(values):
        raise InfeasibleProgramError
    return program.substitute(right[rank:].T, origin)


def normalise(program: PresolvedProgram) -> PresolvedProgram:
    """Scales each cone, the unknowns and the objective to a size of about 1."""
    cones = [_unit_cones(batch) for batch in program.cones]
    equalities = _unit_equalities(program.equalities) if program.equalities else None
    # What forces the unknowns away from zero sets their size; a slack bound says nothing.
    forced = [-batch.slack(np.zeros(program.size)).min() for batch in cones]
    forced += [np.abs(equalities[1]).max()] if equalities else []
    unit = max(forced, default=0.0)
    if unit <= 0:
        unit = min((-distance for distance in forced if distance), default=1.0)
    weight = np.sum(program.factor**2) / max(program.size, 1) * unit**2
    weight = max(weight, np.linalg.norm(program.linear) * unit) or 1.0
    return PresolvedProgram(
        program.factor * (unit / np.sqrt(weight)),
        program.offset / np.sqrt(weight),
        program.linear * (unit / weight),
        tuple(replace(c, target=c.target / unit, bound=c.bound / unit) for c in cones),
        (equalities[0], equalities[1] / unit) if equalities else None,
        (*program.steps, (0.0, unit)),
    )


def whiten(program: PresolvedProgram) -> PresolvedProgram:
    """Changes variable so that objective and constraints together have the Gram matrix I.

    The normal equations then suffer only the ill conditioning of the method, and not also that of
    closely spaced elements or of an oversampled band.
    """
    gram = program.factor.T @ program.factor
    for batch in program.cones:
        rows = batch.dense(program.size).rows
        gram += rows.T @ rows
    # Enough to keep the Cholesky factorisation from failing on a singular matrix.
    gram[np.diag_indices(program.size)] += 1e-14 * np.trace(gram)
    return program.substitute(solve_triangular(cholesky(gram), np.eye(program.size)))


def _unit_equalities(equalities: tuple[NDArray, NDArray]) -> tuple[NDArray, NDArray]:
    matrix, values = equalities
    lengths = np.linalg.norm(matrix, axis=1)
    lengths[lengths == 0] = 1
    return matrix / lengths[:, None], values / lengths


def _unit_cones(batch: Cones) -> Cones:
    lengths = np.sqrt(np.einsum("crn,crn->c", batch.matrix, batch.matrix))
    if batch.summed:
        lengths = np.array([np.linalg.norm(lengths)])
    if batch.slope is not None:
        lengths = np.hypot(lengths, np.linalg.norm(batch.slope, axis=1))
    # A row that is zero but for rounding, as in an element's null, must not be blown up.
    lengths = np.maximum(lengths, 1e-3 * lengths.max())
    lengths[lengths == 0] = 1
    return replace(
        batch,
        matrix=batch.matrix / lengths[:, None, None],
        target=batch.target / lengths[:, None],
        bound=batch.bound / lengths,
        slope=None if batch.slope is None else batch.slope / lengths[:, None],
    )
