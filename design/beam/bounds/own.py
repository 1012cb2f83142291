"""A user's cvxpy constraints as bounds, so that they are measured and quantised like any other.

A constraint's level is 1 at its limit. For |a| ≤ b it is |a|/b, and other inequalities follow that:
1 + (left − right)/size, where the size is that of the two sides at the floating optimum. An
equality cannot be exact on integers, so its level is its error over the error that is tolerated.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.constraints import Equality, Inequality
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.solver import Cones
from sigmabeam.design.solver.cvxpy_backend import checked_constraints

# An equality may be out by this share of its sides: 0.04 dB, as the main beam's level may be.
_EQUALITY_TOLERANCE = 0.005
# Sides that are zero have no size. They get this share of what they would be for taps unrelated to
# the optimum, so "== 0" holds to 86 dB under that.
_SIZE_OF_ZERO = 0.01
# Sides count as zero below this share of the same, which is the solver's own error.
_SOLVER_ERROR = 1e-6
# Without margin the optimum lies on its limits, give or take that error. This slack (0.001 dB)
# lets wide enough words meet them even so.
_SLACK = 1e-4
# Random moves of the taps, which show how far rounding can move each side. A factor of two in that
# does not matter, so a few will do; they are small, so that curved functions act as straight ones.
_PROBES = 8
_PROBE_SIZE = 1e-3


class OwnConstraints:
    """The constraints that a user's function states for one bank.

    Args:
        key: The bank's key. The bounds are `KEY.constraints.0` and so on.
        function: The user's function.
        unknowns: Maps x [size], as a cvxpy expression, to that function's argument.
        optimum: The floating x that was designed under them.
    """

    def __init__(
        self, key: str, function: Callable[[Any], Iterable], unknowns: Callable, optimum: NDArray
    ) -> None:
        self._key = key
        self._function = function
        self._x = cp.Variable(len(optimum))
        self._stated = checked_constraints(function(unknowns(self._x)))
        self._sizes = [np.ones(constraint.shape) for constraint in self._stated]
        self._sizes = self._measure_sizes(optimum) if self._move_to(optimum) else self._sizes

    @cached_property
    def bounds(self) -> list[Bound]:
        return [
            _OwnBound(f"{self._key}.constraints.{index}", 1.0, self, index)
            for index in range(len(self._stated))
        ]

    def measure(self, x: NDArray) -> Measurement:
        """A requirement for each constraint, in dB over its limit at its worst entry."""
        levels = {bound.key: amplitude_db(bound.level(x)) for bound in self.bounds}
        return Measurement(tuple(Requirement(key, 0.0, level) for key, level in levels.items()))

    def tightened(self, margin_db: float) -> Callable[[Any], list]:
        """The user's function, with a margin on each inequality that it states."""
        share = 1 - amplitude(-margin_db)
        return lambda unknowns: [
            each.expr <= -share * size if isinstance(each, Inequality) else each
            for each, size in zip(
                checked_constraints(self._function(unknowns)), self._sizes, strict=True
            )
        ]

    def level(self, index: int, x: NDArray) -> float:
        """The level of one constraint's worst entry, as an amplitude."""
        if not self._move_to(x):
            return np.inf
        constraint = self._stated[index]
        excess = _excess(constraint) / self._sizes[index]
        inequality = isinstance(constraint, Inequality)
        levels = 1 + excess - _SLACK if inequality else excess / _EQUALITY_TOLERANCE
        # Outside a function's domain cvxpy gives NaN.
        return max(float(np.nan_to_num(levels, nan=np.inf).max()), 0.0)

    def cones(self, index: int) -> Cones | None:
        """One constraint as cones, if it holds an affine function of x, or its size, to a constant.

        Cones steer the rounding errors away from the constraint. Without them it is met all the
        same, but by margin and wider words alone.
        """
        constraint = self._stated[index]
        if self._has_other_unknowns or not isinstance(constraint, Equality | Inequality):
            return None
        left, right = constraint.args
        if isinstance(constraint, Equality):
            inner, limits = constraint.expr, _EQUALITY_TOLERANCE * self._sizes[index]
        elif right.is_constant() and (isinstance(left, cp.abs) or _is_whole_norm(left)):
            inner, limits = left.args[0], np.maximum(right.value, _SLACK * self._sizes[index])
        else:
            return None
        if not inner.is_affine() or constraint.size != (1 if _is_whole_norm(left) else inner.size):
            return None
        size = self._x.size
        offset, *ends = (self._value(inner, x) for x in np.eye(size + 1, size, k=-1))
        matrix = (np.array(ends) - offset).T.reshape(constraint.size, -1, size)
        return Cones.from_complex(matrix, np.ravel(limits), -offset.reshape(matrix.shape[:2]))

    def _value(self, expression: Any, x: NDArray) -> NDArray:
        self._x.value = x
        return np.ravel(expression.value)

    @cached_property
    def _has_other_unknowns(self) -> bool:
        return any(v is not self._x for each in self._stated for v in each.variables())

    def _move_to(self, x: NDArray) -> bool:
        """Give the unknowns the value x, and any that the user added the values that suit it best.

        The result is false if no such values exist.
        """
        if self._has_other_unknowns:
            worst = cp.Variable()
            eased = [self._x == x, worst >= -1]
            for each, size in zip(self._stated, self._sizes, strict=True):
                if isinstance(each, Inequality):
                    eased.append(each.expr <= worst * size)
                elif isinstance(each, Equality):
                    eased.append(cp.abs(each.expr) <= (1 + worst) * _EQUALITY_TOLERANCE * size)
                else:
                    eased.append(each)
            cp.Problem(cp.Minimize(worst), eased).solve(solver=cp.CLARABEL)
            if worst.value is None:
                return False
        self._x.value = x
        return True

    def _measure_sizes(self, optimum: NDArray) -> list[NDArray]:
        """The size of each constraint's entries. The unknowns must be at the `optimum`."""
        sides = [_size_of_sides(constraint) for constraint in self._stated]
        before = [_excess(constraint) for constraint in self._stated]
        spreads = [np.zeros(np.shape(excess)) for excess in before]
        moves = np.random.default_rng(0).normal(size=(_PROBES, len(optimum)))
        for move in moves * _PROBE_SIZE * np.sqrt(np.mean(optimum**2)):
            self._x.value = optimum + move
            for spread, constraint, excess in zip(spreads, self._stated, before, strict=True):
                spread += np.abs(_excess(constraint) - excess) / (_PROBES * _PROBE_SIZE)
        # An entry that the taps do not move, with zero on both sides, may have any size.
        return [
            np.where(side > _SOLVER_ERROR * spread, side, _SIZE_OF_ZERO * spread + (spread == 0))
            for side, spread in zip(sides, spreads, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class _OwnBound(Bound):
    """The constraint of that `index` among `constraints`. Its entries are all in its cones."""

    constraints: OwnConstraints
    index: int

    def peaks(self, x: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        return self.seeds(), np.array([self.constraints.level(self.index, x)])

    def cones(self, x: NDArray, points: NDArray, limit: float) -> Iterator[Cones]:
        if self._cones:
            yield Cones(self._cones.matrix, self._cones.target, self._cones.bound * limit)

    @cached_property
    def _cones(self) -> Cones | None:
        return self.constraints.cones(self.index)


def _excess(constraint: Any) -> NDArray:
    """How far each entry is past its limit. Only in an inequality can that be negative."""
    inequality = isinstance(constraint, Inequality)
    return np.asarray(constraint.expr.value if inequality else constraint.residual, dtype=float)


def _size_of_sides(constraint: Any) -> NDArray:
    """That of the constant side of each entry if it has one, and else that of the larger side."""
    if not isinstance(constraint, Equality | Inequality):
        return np.array(max(np.abs(side.value).max() for side in constraint.args))
    sides = [side for side in constraint.args if side.is_constant()] or constraint.args
    return np.max([np.broadcast_to(np.abs(side.value), constraint.shape) for side in sides], axis=0)


def _is_whole_norm(expression: Any) -> bool:
    """True for the Euclidean norm of all entries of something."""
    return isinstance(expression, Pnorm) and expression.p == 2 and expression.axis is None
