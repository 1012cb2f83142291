"""Fixed-point word formats."""

from dataclasses import dataclass
from typing import Literal

from sigmabeam.design.errors import InputError

Rounding = Literal["nearest", "truncate", "convergent"]
Overflow = Literal["saturate", "wrap"]

# The models compute in 64-bit integers and need room for a rounding carry.
MAX_BITS = 62


class PlanError(InputError):
    """A plan contradicts itself, or asks for hardware that cannot be built."""


def require(condition: bool, message: str) -> None:
    """Raise `PlanError` with `message` unless `condition` holds."""
    if not condition:
        raise PlanError(message)


@dataclass(frozen=True)
class Word:
    """A two's-complement word of `bits` bits, whose integer i stands for i · 2^−`fraction`.

    To *cast* an exact value to a word is to round it to the word's step and then to apply the
    overflow rule. `rounding` is `nearest` (halves go toward +∞), `truncate` (toward −∞) or
    `convergent` (halves go to the even integer). `overflow` is `saturate`, which clips, or `wrap`,
    which keeps the low bits.
    """

    bits: int
    fraction: int
    rounding: Rounding = "nearest"
    overflow: Overflow = "saturate"

    def __post_init__(self) -> None:
        require(1 <= self.bits <= MAX_BITS, f"a word has 1 to {MAX_BITS} bits, not {self.bits}")
        require(abs(self.fraction) <= MAX_BITS, f"{self.fraction} fraction bits are too many")

    @property
    def min(self) -> int:
        """The most negative integer."""
        return -(1 << (self.bits - 1))

    @property
    def max(self) -> int:
        """The largest integer."""
        return (1 << (self.bits - 1)) - 1

    @property
    def step(self) -> float:
        """The value of the least significant bit."""
        return 2.0**-self.fraction

    @property
    def peak(self) -> float:
        """The largest magnitude that the word holds: that of its most negative value."""
        return -self.min * self.step
