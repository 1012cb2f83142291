"""Constants as sums of signed powers of two."""

from sigmabeam.hdl.arithmetic.adder_tree import Term
from sigmabeam.hdl.arithmetic.fixed import FixedValue


def trailing_zeros(integer: int) -> int:
    """The number of factors of two in a non-zero integer."""
    return (integer & -integer).bit_length() - 1


def odd_part(integer: int) -> int:
    """The magnitude of a non-zero integer without its factors of two."""
    return abs(integer) >> trailing_zeros(integer)


def csd_digits(integer: int) -> list[tuple[int, int]]:
    """The fewest (sign, power) pairs with Σ sign · 2^power = `integer`, lowest power first.

    These are its canonical signed digits (CSD), or non-adjacent form (Reitwiesner 1960).
    """
    digits = []
    while integer:
        power = trailing_zeros(integer)
        # The sign that also clears the next bit: +1 for …01 and −1 for …11.
        sign = 2 - (integer >> power & 3)
        digits.append((sign, power))
        integer -= sign << power
    return digits


def shifted_copies(x: FixedValue, integer: int, fraction: int = 0) -> list[Term]:
    """Terms for `Pipeline.sum` that add up to `x` · `integer` · 2^−`fraction`."""
    return [Term(sign, x.scaled(power - fraction)) for sign, power in csd_digits(integer)]
