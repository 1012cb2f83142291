"""The record of a design's size, whether predicted or counted, and its two public views."""

from collections.abc import Iterable
from typing import NamedTuple

USUAL_DSP_BITS = 18
"""The operand width assumed in a choice of structure, which must not depend on the part."""

# One figure needs rates of exchange. An 18 × 18 multiplier takes about this many logic cells, ...
_CELLS_PER_DSP = 350
# ... and a LUT that serves as a RAM holds this many bits.
_BITS_PER_CELL = 16
# A ROM up to this deep takes only a few LUTs per bit, and is assumed to stay in logic.
_LUT_ROM_ROWS = 64


class CellCounts(NamedTuple):
    """The FPGA resources that a design uses, or that a part has.

    Attributes
    ----------
    dsps
        DSP blocks.
    luts
        LUTs, including those used for carries. Predictions assume four inputs per LUT.
    flip_flops
        Flip-flops.
    memory_bits
        Bits of RAM and ROM, apart from ROMs small enough to become LUTs. Predictions only.
    memories
        The separate memories that hold those bits. Predictions only.
    brams
        Block RAMs. Only synthesis counts these, as it decides which memories get one.
    multipliers, adders
        The datapath's multipliers, whether in DSP blocks or in logic, and its two-input adders
        outside them. Counters and rounding are left out. Predictions only.
    """

    dsps: int = 0
    luts: int = 0
    flip_flops: int = 0
    memory_bits: int = 0
    memories: int = 0
    brams: int = 0
    multipliers: int = 0
    adders: int = 0

    @property
    def cost(self) -> int:
        """One figure, in logic cells, by which to compare two predictions.

        A logic cell has a LUT and a flip-flop. The small iCE40 parts have 80 to 240 cells per
        block RAM. A memory is charged less than that, because small ones do not take a block.
        """
        return max(self.luts, self.flip_flops) + 50 * self.memories

    @property
    def logic_cells(self) -> int:
        """The logic cells that would do all the work, that of DSP blocks and memories included."""
        logic = max(self.luts, self.flip_flops)
        return logic + _CELLS_PER_DSP * self.dsps + self.memory_bits // _BITS_PER_CELL

    def times(self, count: int) -> "CellCounts":
        """The cells of `count` copies."""
        return CellCounts(*(count * amount for amount in self))


class Resources(NamedTuple):
    """What `estimate_resources` predicts: `dsps`, `luts`, `flip_flops` and `memory_bits`.

    The fields are those of `CellCounts`. Callers may unpack it, so it cannot gain any.
    """

    dsps: int = 0
    luts: int = 0
    flip_flops: int = 0
    memory_bits: int = 0

    def times(self, count: int) -> "Resources":
        """The resources of `count` copies."""
        return Resources(*(count * amount for amount in self))


class LogicEstimate(NamedTuple):
    """What `estimate_logic` predicts, in fields of `CellCounts`. It cannot gain any either."""

    luts: int
    flip_flops: int
    memory_bits: int
    memories: int


def total(parts: Iterable[CellCounts]) -> CellCounts:
    """The resources of all `parts` together."""
    return CellCounts(*map(sum, zip(*parts, strict=True)))


def adder_size(bits: int) -> CellCounts:
    """The predicted size of an adder with its register."""
    return CellCounts(luts=bits, flip_flops=bits, adders=1)


def multiplier_size(bits: int, factor_bits: int, dsp: int | None) -> CellCounts:
    """That of a multiplier, in DSP blocks with operands of `dsp` bits, or for None in logic."""
    if dsp is None:  # One row of LUTs and one adder per radix-4 digit.
        return (
            adder_size(bits + 3).times(2 * -(-factor_bits // 2))._replace(multipliers=1, adders=0)
        )
    blocks = -(-bits // dsp) * -(-factor_bits // dsp)
    return CellCounts(
        blocks, (blocks - 1) * (bits + factor_bits), bits + factor_bits, multipliers=1
    )


def table_size(rows: int, bits: int, *, writable: bool = False) -> CellCounts:
    """That of a ROM, or of a RAM if `writable`."""
    if writable or rows > _LUT_ROM_ROWS:
        return CellCounts(flip_flops=bits, memory_bits=rows * bits, memories=1)
    # Few rows allow few different columns, which synthesis merges.
    return CellCounts(0, bits * rows // 32, bits * min(rows, 32) // 32)
