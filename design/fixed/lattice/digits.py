"""Signed digits, each of which costs an adder, and the values that a tap may take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray


def signed_digits(integers: ArrayLike) -> NDArray:
    """The fewest signed powers of two that add up to each integer (Reitwiesner 1960)."""
    magnitude = np.abs(np.asarray(integers, dtype=np.int64))
    # The non-zero digits of the canonical signed-digit form are where n and 3n differ.
    return np.bitwise_count(magnitude ^ 3 * magnitude).astype(np.int64)


def signed_bits(integers: ArrayLike) -> int:
    """The width of the narrowest two's-complement word that holds all of these."""
    values = np.asarray(integers)
    return max(int(values.max(initial=0)), ~int(values.min(initial=0)), 0).bit_length() + 1


@dataclass(frozen=True)
class Alphabet:
    """The integers of a two's-complement word of `bits` bits with at most `digits` signed digits.

    If `thrifty`, `around` also offers the nearest values of fewer digits, for a search that puts a
    price on digits. If `balanced`, the word's most negative value is left out, as it has no
    opposite.
    """

    bits: int
    digits: int | None = None
    thrifty: bool = False
    balanced: bool = False

    @property
    def max(self) -> int:
        return (1 << (self.bits - 1)) - 1

    @property
    def min(self) -> int:
        return -self.max if self.balanced else -self.max - 1

    def around(self, targets: NDArray) -> NDArray:
        """Values [..., choice] on both sides of each target [...]; nan pads a short list."""
        below = np.clip(np.floor(targets), self.min, self.max - 1)
        if self.digits is None and not self.thrifty:
            return below[..., None] + (0.0, 1.0)
        return self._choices[below.astype(np.intp) - self.min]

    def nearest(self, targets: NDArray) -> NDArray:
        """The value nearest to each target, as floats; a tie goes toward zero."""
        choices = self.around(targets)
        # Shrinking the target by a few ulps breaks the ties.
        distance = np.abs(choices - targets[..., None] * (1 - 1e-15))
        return np.take_along_axis(choices, np.nanargmin(distance, -1)[..., None], -1)[..., 0]

    def next_to(self, values: NDArray, side: NDArray | int) -> NDArray:
        """The next value above (`side` +1) or below (−1) each, or itself at the word's end."""
        choices = self.around(values + 0.5 * side)
        distance = (choices - values[..., None]) * np.asarray(side)[..., None]
        gap = np.where(distance > 0, distance, np.inf).min(-1)
        return values + side * np.where(np.isfinite(gap), gap, 0)

    @cached_property
    def _choices(self) -> NDArray:
        """[gap, choice]: for each gap between integers, the allowed values on either side of it."""
        values = np.arange(self.min, self.max + 1)
        digits = signed_digits(values)
        most = min(self.digits or self.bits, int(digits.max()))
        columns = []
        # Few cheaper counts, 0 to 3 digits, are offered, since each adds two branches to a search.
        for count in {most, *(range(min(most, 4)) if self.thrifty else ())}:
            allowed = values[digits <= count]
            above = np.searchsorted(allowed, values[:-1], side="right")
            columns += [
                allowed[np.clip(index, 0, len(allowed) - 1)] for index in (above - 1, above)
            ]
        table = np.sort(np.stack(columns, axis=1)).astype(float)
        # Repeats become nan, which the second sort moves to the end of each row.
        table[:, 1:][table[:, 1:] == table[:, :-1]] = np.nan
        table.sort()
        return table[:, ~np.isnan(table).all(0)]
