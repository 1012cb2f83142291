"""The Jordan algebra of a product of second-order cones, on flat vectors.

Each cone's entries are adjacent, its head first: a vector is inside when head ≥ ‖tail‖.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


class ConeProduct:
    """Cones with the given `sizes`, heads included."""

    def __init__(self, sizes: NDArray) -> None:
        self.sizes = sizes
        self.heads = np.cumsum(sizes) - sizes
        self.identity = np.zeros(sizes.sum())
        self.identity[self.heads] = 1
        self._tails = 1 - self.identity

    def __len__(self) -> int:
        return len(self.sizes)

    def spread(self, values: NDArray) -> NDArray:
        """Each cone's value repeated for all its entries: [cone] to [entry]."""
        return np.repeat(values, self.sizes)

    def tail_dot(self, a: NDArray, b: NDArray) -> NDArray:
        """The dot product of the tails in each cone, [cone]."""
        return np.add.reduceat(a * b * self._tails, self.heads)

    def determinant(self, a: NDArray) -> NDArray:
        """head² − ‖tail‖² in each cone, factored so that it stays accurate near the boundary."""
        tail = np.sqrt(self.tail_dot(a, a))
        return (a[self.heads] - tail) * (a[self.heads] + tail)

    def multiply(self, a: NDArray, b: NDArray) -> NDArray:
        """The Jordan product: (a·b, a₀ b₁ + b₀ a₁) in each cone, for heads ₀ and tails ₁."""
        product = self.spread(a[self.heads]) * b + self.spread(b[self.heads]) * a
        product[self.heads] = np.add.reduceat(a * b, self.heads)
        return product

    def divide(self, b: NDArray, a: NDArray) -> NDArray:
        """The c for which multiply(a, c) = b."""
        head = (a[self.heads] * b[self.heads] - self.tail_dot(a, b)) / self.determinant(a)
        quotient = (b - self.spread(head) * a) / self.spread(a[self.heads])
        quotient[self.heads] = head
        return quotient

    def apply(self, function: Callable[[NDArray], NDArray], a: NDArray) -> NDArray:
        """`a` with `function` applied to its eigenvalues, head ± ‖tail‖."""
        tail = np.sqrt(self.tail_dot(a, a))
        upper, lower = function(a[self.heads] + tail), function(a[self.heads] - tail)
        result = a * self.spread((upper - lower) / np.maximum(2 * tail, 1e-100))
        result[self.heads] = (upper + lower) / 2
        return result

    def inverse_step(self, a: NDArray, direction: NDArray) -> float:
        """1/α for the longest step α from `a` that stays inside; at most 0 if all do."""
        size = np.sqrt(self.determinant(a))
        unit = a / self.spread(size)
        head = unit[self.heads] * direction[self.heads] - self.tail_dot(unit, direction)
        along_unit = (head + direction[self.heads]) / (unit[self.heads] + 1)
        tail = direction - self.spread(along_unit) * unit
        return float(np.max((np.sqrt(self.tail_dot(tail, tail)) - head) / size))

    def scaling(self, s: NDArray, z: NDArray) -> "NesterovToddScaling":
        """The Nesterov-Todd scaling W, for which W z = W⁻¹ s."""
        s_size, z_size = np.sqrt(self.determinant(s)), np.sqrt(self.determinant(z))
        s, z = s / self.spread(s_size), z / self.spread(z_size)
        length = np.sqrt(2 + 2 * np.add.reduceat(s * z, self.heads))
        point = (s + z * (2 * self.identity - 1)) / self.spread(length)
        return NesterovToddScaling(self, point, np.sqrt(s_size / z_size))


@dataclass(frozen=True)
class NesterovToddScaling:
    """The matrix W: in each cone, `gain` × the hyperbolic rotation from the identity to `point`."""

    cones: ConeProduct
    point: NDArray
    gain: NDArray

    def forward(self, a: NDArray) -> NDArray:
        return self._rotate(a, 1) * self.cones.spread(self.gain)

    def inverse(self, a: NDArray) -> NDArray:
        return self._rotate(a, -1) / self.cones.spread(self.gain)

    def _rotate(self, a: NDArray, sign: int) -> NDArray:
        heads = self.cones.heads
        dot = self.cones.tail_dot(self.point, a)
        along_point = sign * a[heads] + dot / (1 + self.point[heads])
        rotated = a + self.cones.spread(along_point) * self.point
        rotated[heads] = self.point[heads] * a[heads] + sign * dot
        return rotated
