"""The record of a design's size, whether predicted or counted, and its two public views."""

from collections.abc import Iterable
from typing import NamedTuple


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
