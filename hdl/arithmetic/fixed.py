"""A fixed-point value that knows its own range."""

from __future__ import annotations

from dataclasses import dataclass, replace

from amaranth.hdl import Cat, Const, Shape, Value

from sigmabeam.design.plan import Word


def shape_for(low: int, high: int) -> Shape:
    """The narrowest shape, of at least one bit, that holds `low` to `high` inclusive."""
    if low >= 0:
        return Shape(max(high.bit_length(), 1), signed=False)
    return Shape(max((~low).bit_length(), max(high, 0).bit_length()) + 1, signed=True)


def resize(value: Value, shape: Shape) -> Value:
    """`value` truncated, zero-extended or sign-extended to `shape`."""
    missing = shape.width - len(value)
    if missing < 0:
        value = value[: shape.width]
    elif missing > 0:
        fill = value[-1].replicate(missing) if value.shape().signed else Const(0, missing)
        value = Cat(value, fill)
    if value.shape().signed == shape.signed:
        return value
    return value.as_signed() if shape.signed else value.as_unsigned()


@dataclass(frozen=True, eq=False)
class FixedValue:
    """The number `value` · 2^−`fraction`, where `low` ≤ `value` ≤ `high`.

    `stage` counts the pipeline registers that it has passed. The operators are exact and
    combinational. They ignore stages, so align the operands first with `Pipeline`.
    """

    value: Value
    low: int
    high: int
    fraction: int = 0
    stage: int = 0

    @staticmethod
    def of(value: Value, word: Word, stage: int = 0) -> FixedValue:
        """The bits `value`, read as any integer of `word`."""
        return FixedValue(value.as_signed(), word.min, word.max, word.fraction, stage)

    @staticmethod
    def constant(integer: int, fraction: int = 0) -> FixedValue:
        return FixedValue(Const(integer, shape_for(integer, integer)), integer, integer, fraction)

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    @property
    def is_zero(self) -> bool:
        return self.low == self.high == 0

    def holding(self, value: Value, low: int, high: int) -> FixedValue:
        """A new number with this one's fraction and stage: `value`, known to lie in the range."""
        shape = shape_for(low, high)
        value = Const(low, shape) if low == high else resize(value, shape)
        return FixedValue(value, low, high, self.fraction, self.stage)

    def within(self, low: int, high: int) -> FixedValue:
        """The same number on fewer wires, where the caller knows tighter bounds on its integer."""
        return self.holding(self.value, max(low, self.low), min(high, self.high))

    def scaled(self, power: int) -> FixedValue:
        """This number times 2^`power`, which takes no logic."""
        return replace(self, fraction=self.fraction - power)

    def refined(self, fraction: int) -> FixedValue:
        """The same number with zeros appended, so that it has `fraction` fraction bits."""
        zeros = fraction - self.fraction
        if zeros == 0:
            return self
        finer = replace(self, fraction=fraction)
        return finer.holding(self.value.shift_left(zeros), self.low << zeros, self.high << zeros)

    def __neg__(self) -> FixedValue:
        return self.holding(-self.value, -self.high, -self.low)

    def __add__(self, other: FixedValue) -> FixedValue:
        if self.is_zero:
            return other
        if other.fraction > self.fraction and not other.is_zero:
            return other + self
        return self._combine(other, subtract=False)

    def __sub__(self, other: FixedValue) -> FixedValue:
        if self.is_zero:
            return -other
        return self._combine(other, subtract=True)

    def __mul__(self, other: FixedValue) -> FixedValue:
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        stage = max(self.stage, other.stage)
        result = replace(self, fraction=self.fraction + other.fraction, stage=stage)
        return result.holding(self.value * other.value, min(corners), max(corners))

    def _combine(self, other: FixedValue, *, subtract: bool) -> FixedValue:
        if other.is_zero:
            return self
        first = self.refined(max(self.fraction, other.fraction))
        # Bits below the other operand's step bypass the adder, which shortens the carry chain.
        passing = first.fraction - other.fraction
        upper = first.value.shift_right(passing) if passing else first.value
        if subtract:
            value = upper - other.value
        else:
            value = upper + other.value if len(upper) else other.value
        if passing:
            joined = Cat(resize(first.value, Shape(passing)), value)
            value = joined.as_signed() if value.shape().signed else joined
        low, high = (-other.high, -other.low) if subtract else (other.low, other.high)
        result = replace(first, stage=max(self.stage, other.stage))
        return result.holding(value, first.low + (low << passing), first.high + (high << passing))
