"""What one stage's datapath has to do, and in how many clocks."""

from collections.abc import Sequence
from dataclasses import dataclass

from sigmabeam.design.plan import Stage, Word
from sigmabeam.hdl.arithmetic import FixedValue
from sigmabeam.hdl.resources import CellCounts
from sigmabeam.hdl.stages.flow import BeatRate


@dataclass(frozen=True)
class StageTask:
    """`stage` on `channels` real channels, between beats at the rates `low` and `high`.

    Its samples are `source` words that arrive in `turns` turns. With `pdm` they are only ±1.
    """

    stage: Stage
    receive: bool
    channels: int
    source: Word
    low: BeatRate
    high: BeatRate
    turns: int = 1
    pdm: bool = False

    @property
    def phases(self) -> int:
        """The beats at the high rate per beat at the low rate."""
        return self.low.spacing // self.high.spacing

    @property
    def answers_at_once(self) -> bool:
        """Whether a decimator starts on y[m] at the beat that brings x[mL], or at its frame's last.

        All datapaths must agree on this. Two beams' paths would otherwise drift apart whenever the
        input pauses within a frame.
        """
        return self.receive and self.low.lanes == 1

    @property
    def branches(self) -> list[tuple[int, ...]]:
        """The taps of each sum, by the age of their samples. An interpolator has one per phase."""
        taps = self.stage.filter.taps
        count = 1 if self.receive else self.stage.filter.factor
        return [taps[phase::count] for phase in range(count)]

    @property
    def sum_bits(self) -> int:
        """The width of the exact sum."""
        gain = max(sum(map(abs, branch)) for branch in self.branches)
        return self.source.bits + (gain - 1).bit_length()

    @property
    def cast_size(self) -> CellCounts:
        """The predicted size of one cast of a sum, which may have to round and to saturate."""
        word = self.stage.output
        dropped = self.source.fraction + self.stage.filter.fraction - word.fraction
        rounds = dropped > 0 and word.rounding != "truncate"
        saturates = self.sum_bits - dropped > word.bits and word.overflow == "saturate"
        cells = (rounds + saturates) * (word.bits + 2)
        return CellCounts(luts=cells, flip_flops=cells)


def sum_range(branches: Sequence[Sequence[int]], x: FixedValue) -> tuple[int, int]:
    """The least and greatest sum of any of `branches` times integers in the range of `x`."""
    lows = (sum(min(tap * x.low, tap * x.high) for tap in taps) for taps in branches)
    highs = (sum(max(tap * x.low, tap * x.high) for tap in taps) for taps in branches)
    return min(lows), max(highs)
