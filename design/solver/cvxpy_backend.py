"""The reference back end, which also takes users' own constraints: cvxpy with Clarabel."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import cvxpy as cp
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError, SolverError
from sigmabeam.design.solver.presolve import PresolvedProgram
from sigmabeam.design.solver.program import Cones, InfeasibleProgramError


def solve_program(
    program: PresolvedProgram, extra: Callable[[Any], Iterable] | None = None
) -> NDArray:
    """The optimum in the original unknowns x. `extra` maps x to further cvxpy constraints."""
    y = cp.Variable(program.size)
    cost = program.linear @ y
    if len(program.factor):
        residual = program.factor @ y + program.offset
        # A norm spans half the decades of its square, which Clarabel's tolerances need.
        cost = cost + cp.sum_squares(residual) if program.linear.any() else cp.norm(residual)
    constraints = [part for batch in program.cones for part in _constraints(batch, y)]
    if program.equalities:
        constraints.append(program.equalities[0] @ y == program.equalities[1])
    if extra:
        constraints += checked_constraints(extra(program.restore(y)))
    problem = cp.Problem(cp.Minimize(cost), constraints)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise SolverError("Clarabel stopped without a solution") from error
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise InfeasibleProgramError
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"Clarabel stopped with the status {problem.status}")
    return program.restore(y.value)


def _constraints(batch: Cones, y: Any) -> list:
    count, rows = batch.target.shape
    y = y if batch.columns is None else y[batch.columns]
    allowance = cp.Constant(batch.bound) if batch.slope is None else batch.bound + batch.slope @ y
    if rows == 0:
        return [allowance >= 0]
    errors = batch.flat_matrix @ y - batch.target.ravel()
    if rows == 1 and not batch.summed:
        return [errors <= allowance, -errors <= allowance]
    errors = cp.reshape(errors, (count, rows), order="C")
    if batch.summed:
        return [cp.sum(cp.norm(errors, axis=1)) <= allowance]
    return [cp.SOC(allowance, errors, axis=1)]


def checked_constraints(constraints: Any) -> list:
    """What a user's function returned, as a list of convex cvxpy constraints."""
    constraints = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    for index, constraint in enumerate(constraints):
        if not isinstance(constraint, cp.Constraint):
            kind = type(constraint).__name__
            raise InputError(f"your constraint {index} is a {kind}, not a cvxpy constraint")
        if not constraint.is_dcp():
            raise InputError(f"your constraint {index} is not convex by cvxpy's rules")
    return constraints
