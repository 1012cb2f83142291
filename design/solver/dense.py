"""A primal-dual interior-point method on dense normal equations.

It follows the central path of the homogeneous embedding, which ends at the optimum or at a proof
that there is none, with Nesterov-Todd scaling and Mehrotra's and Gondzio's correctors.
A step costs one symmetric rank-k update and one Cholesky factorisation.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from sigmabeam.design.errors import SolverError
from sigmabeam.design.solver.algebra import NesterovToddScaling
from sigmabeam.design.solver.normal_equations import ConstraintMatrix, NormalEquations
from sigmabeam.design.solver.program import Cones, InfeasibleProgramError

log = logging.getLogger(__name__)

# A solve usually takes about 20 steps, so this only ends one that has failed.
_MAX_STEPS = 100
# Infeasibility is certain once every feasible point would be 10⁸ long, in a program scaled to 1.
_PROOF_TOLERANCE = 1e-8
# What is accepted when rounding stops progress: a ten-thousandth of a decibel.
_LOOSE_TOLERANCE = 1e-5
# Give up after this many steps without 10 % of progress, or after a quarter as many once the loose
# tolerance is met.
_STALLED_STEPS = 16
# Gondzio's correctors reuse the factorisation, so a few cost less than one more step.
_CORRECTORS = 3


@dataclass(frozen=True)
class QuadraticObjective:
    """½ xᵀ hessian x + gradient·x + constant."""

    hessian: NDArray
    gradient: NDArray
    constant: float = 0.0


@dataclass(frozen=True)
class _PrimalDual:
    """A point of the homogeneous embedding, or a step from one.

    `v` are the unknowns, `s` the slacks and `z` the multipliers. A solution is v/`tau`; if `tau`
    goes to zero while `kappa` does not, z proves that there is none.
    """

    v: NDArray
    s: NDArray
    z: NDArray
    tau: float
    kappa: float


def interior_point(
    objective: QuadraticObjective, cones: tuple[Cones, ...], tolerance: float
) -> NDArray:
    """The optimum of a well-scaled problem, to a relative duality gap of `tolerance`.

    Raises `InfeasibleProgramError` or `SolverError`.
    """
    constraints = ConstraintMatrix(cones, len(objective.gradient))
    best = np.empty(0)
    # The least errors so far, of the point as an optimum and as a proof of infeasibility.
    error = proof_error = np.inf
    last_progress = 0
    # When rounding breaks the iteration, the best point so far is judged as it stands.
    breakdown = suppress(FloatingPointError, np.linalg.LinAlgError)
    with breakdown, np.errstate(invalid="raise", divide="raise", over="raise"):
        point = _start(objective, constraints)
        for step in range(_MAX_STEPS):
            state = _Iteration(objective, constraints, point)
            log.debug("step %d: error %.1e, as a proof %.1e", step, state.error, state.proof_error)
            if state.error < 0.9 * error or state.proof_error < 0.9 * proof_error:
                last_progress = step
            if state.error < error:
                best = point.v[: constraints.size] / point.tau
                error = state.error
            proof_error = min(proof_error, state.proof_error)
            patience = _STALLED_STEPS // (4 if min(error, proof_error) < _LOOSE_TOLERANCE else 1)
            stalled = step - last_progress >= patience
            if error < tolerance or proof_error < _PROOF_TOLERANCE or stalled:
                break
            point = state.advance()
    if error < max(tolerance, _LOOSE_TOLERANCE):
        return best
    if proof_error < _LOOSE_TOLERANCE:
        raise InfeasibleProgramError
    raise SolverError(f"the interior-point method stalled at a relative error of {error:.0e}")


def _start(objective: QuadraticObjective, constraints: ConstraintMatrix) -> _PrimalDual:
    """The least-squares point, with slacks as large as its errors, on the central path."""
    cones = constraints.cones
    plain = NesterovToddScaling(cones, cones.identity, np.ones(len(cones)))
    right = -constraints.transpose(constraints.offset)
    right[: constraints.size] -= objective.gradient
    v = NormalEquations(objective.hessian, constraints, plain).solve(right)
    x = v[: constraints.size]
    s = constraints.offset + constraints.apply(v)
    sizes = np.maximum(np.abs(s[cones.heads]), np.sqrt(cones.tail_dot(s, s)))
    sizes = cones.spread(np.maximum(sizes, max(1e-2 * np.median(sizes), 1e-6)))
    cost = abs(x @ objective.hessian @ x / 2 + objective.gradient @ x + objective.constant)
    # A gap that starts too small costs far more steps than one that starts too large.
    gap = max(1e3 * cost, 1e-3) / len(cones)
    return _PrimalDual(v, cones.identity * sizes, cones.identity * gap / sizes, 1.0, gap)


def _pull_to_path(products: Any, goal: float) -> Any:
    """Gondzio's correction: what brings complementarity products within a decade of `goal`."""
    return np.maximum(np.clip(products, goal / 10, goal * 10) - products, -10 * goal)


class _Iteration:
    """The residuals at one point, and the step from it."""

    def __init__(
        self, objective: QuadraticObjective, constraints: ConstraintMatrix, point: _PrimalDual
    ) -> None:
        self.objective = objective
        self.constraints = constraints
        self.cones = constraints.cones
        self.point = point
        self.gradient = np.pad(objective.gradient, (0, constraints.unknowns - constraints.size))
        self.hessian_v = self._hessian_times(point.v)
        self.adjoint_z = constraints.transpose(point.z)
        self.dual = self.hessian_v + self.gradient * point.tau - self.adjoint_z
        self.primal = point.s - constraints.apply(point.v) - constraints.offset * point.tau
        self.quadratic = point.v @ self.hessian_v / point.tau
        self.support = constraints.offset @ point.z
        self.gap = point.kappa + self.gradient @ point.v + self.support + self.quadratic

    def _hessian_times(self, v: NDArray) -> NDArray:
        product = np.zeros(len(v))
        product[: self.constraints.size] = self.objective.hessian @ v[: self.constraints.size]
        return product

    @cached_property
    def error(self) -> float:
        """The largest of the relative duality gap and the relative residuals."""
        point = self.point
        linear = self.gradient @ point.v
        cost = abs((self.quadratic / 2 + linear) / point.tau + self.objective.constant)
        # The floors keep each ratio meaningful where its natural scale vanishes.
        cost = max(cost, 1e-6 * abs(linear) / point.tau, 1e-12)
        force = max(norm(self.hessian_v), norm(self.gradient) * point.tau, 1e-6 * norm(point.z))
        # Each cone's residual is judged against its own bound, which may be tiny.
        cones = self.cones
        bounds = np.maximum(point.s[cones.heads], np.where(cones.sizes > 1, 1e-5, 1e-2) * point.tau)
        primal = norm(self.primal / cones.spread(bounds), np.inf)
        dual = norm(self.dual) / max(force, 1e-9 * point.tau)
        return float(max(point.s @ point.z / point.tau**2 / cost, primal, dual))

    @property
    def proof_error(self) -> float:
        """How far z is from proving infeasibility: every feasible point is longer than 1/this."""
        return float(norm(self.adjoint_z) / -self.support) if self.support < 0 else np.inf

    def advance(self) -> _PrimalDual:
        """The next point, by Mehrotra's predictor and corrector."""
        point = self.point
        cones = self.cones
        self.scaling = cones.scaling(point.s, point.z)
        self.centre = self.scaling.forward(point.z)
        self.equations = NormalEquations(self.objective.hessian, self.constraints, self.scaling)
        self.offset = self.scaling.inverse(self.constraints.offset)
        self.along_tau = self._solve(-self.gradient, -self.offset)

        predictor = self._direction(1.0, self.centre, point.tau * point.kappa)
        # Mehrotra's heuristic: the further the predictor gets, the less centring is needed.
        share = 1 - (1 - self._longest(predictor)) ** 3
        gap = (point.s @ point.z + point.tau * point.kappa) / (len(cones) + 1)
        second_order = cones.multiply(predictor.s, predictor.z) - (1 - share) * gap * cones.identity
        step, length = self._corrected(
            share,
            self.centre + cones.divide(second_order, self.centre),
            point.tau * point.kappa + predictor.tau * predictor.kappa - (1 - share) * gap,
            gap,
        )
        # Stop short of the boundary, so that the next point is strictly inside the cones.
        length *= 0.99
        return _PrimalDual(
            point.v + length * step.v,
            point.s + length * self.scaling.forward(step.s),
            point.z + length * self.scaling.inverse(step.z),
            point.tau + length * step.tau,
            point.kappa + length * step.kappa,
        )

    def _corrected(
        self, share: float, shift: NDArray, scalar_shift: float, gap: float
    ) -> tuple[_PrimalDual, float]:
        """A step and its length, after Gondzio's correctors.

        Each aims at a step 0.3 longer, and re-centres the cones that would cut that short. They
        stop once the step is nearly whole or gains under 0.01.
        """
        point = self.point
        cones = self.cones
        step = self._direction(share, shift, scalar_shift)
        length = self._longest(step)
        for _ in range(_CORRECTORS):
            if length > 0.9:
                break
            aim = min(length + 0.3, 1)
            pull = partial(_pull_to_path, goal=gap * (1 - aim * share))
            products = cones.multiply(self.centre + aim * step.s, self.centre + aim * step.z)
            shift = shift - cones.divide(cones.apply(pull, products), self.centre) / aim
            scalar_product = (point.tau + aim * step.tau) * (point.kappa + aim * step.kappa)
            scalar_shift -= pull(scalar_product) / aim
            trial = self._direction(share, shift, scalar_shift)
            if (longer := self._longest(trial)) < length + 0.01:
                break
            step, length = trial, longer
        return step, length

    def _solve(self, top: NDArray, bottom: NDArray) -> tuple[NDArray, NDArray]:
        """The v and z for which P v − M̂ᵀ z = top and M̂ v + z = bottom, where M̂ = W⁻¹ M."""
        scale = self.scaling.inverse
        v, z = np.zeros(len(top)), bottom
        # Near the end the equations are ill conditioned, and a second pass refines the first.
        for again in range(2 if self.error < 1e-4 or self.point.tau < 1e-2 else 1):
            left = top - self._hessian_times(v) if again else top
            change = self.equations.solve(left + self.constraints.transpose(scale(z)))
            v, z = v + change, z - scale(self.constraints.apply(change))
        return v, z

    def _direction(self, share: float, shift: NDArray, scalar_shift: float) -> _PrimalDual:
        """The Newton step that removes `share` of the residuals; its s and z are scaled."""
        point = self.point
        v, z = self._solve(-share * self.dual, share * self.scaling.inverse(self.primal) - shift)
        v_tau, z_tau = self.along_tau
        apart = v_tau - point.v / point.tau
        tau = (
            share * self.gap
            - scalar_shift / point.tau
            + (self.gradient + 2 * self.hessian_v / point.tau) @ v
            + self.offset @ z
        ) / (point.kappa / point.tau + apart @ self._hessian_times(apart) + z_tau @ z_tau)
        z = z + tau * z_tau
        kappa = -(scalar_shift + point.kappa * tau) / point.tau
        return _PrimalDual(v + tau * v_tau, -shift - z, z, tau, kappa)

    def _longest(self, step: _PrimalDual) -> float:
        """The longest share of `step`, at most 1, that stays inside the cones."""
        inverse = [self.cones.inverse_step(self.centre, part) for part in (step.s, step.z)]
        return 1 / max(1.0, *inverse, -step.tau / self.point.tau, -step.kappa / self.point.kappa)
