"""Which multiplier takes which loop tap in which clock, where a sample may take many clocks.

The channels are divided, in order, among *engines*, each with one accumulator and one quantiser. An
engine gives each of its channels a *time slot* of a few clocks, and the slots of one sample make a
*frame*. A memory has one write port, so each multiplier serves one engine and reads the errors of
one engine, often the same one.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sigmabeam.design.plan import LoopTap, ModulatorPlan
from sigmabeam.hdl.modulator import ranges
from sigmabeam.hdl.modulator.quantiser import Quantiser

# The stages of an engine. The tap is fetched in stage 0, and each stage takes one clock.
READ_STAGE = 1
MULTIPLY_STAGE = 2
ACCUMULATE_STAGE = 4
# The quantiser's logic levels per stage. Fewer would raise the clock, but lengthen the loop.
QUANTISER_DEPTH = 2


def write_stage(plan: ModulatorPlan) -> int:
    """The stage that stores an error, after the accumulator and the quantiser."""
    return ACCUMULATE_STAGE + 1 + -(-sum(Quantiser(plan).logic_depths) // QUANTISER_DEPTH)


class MultiplierProgram(NamedTuple):
    """One multiplier's tap in each clock of the frame in which it is not idle.

    It reads errors of the engine `source`, and its products go to the engine `target`.
    """

    target: int
    source: int
    taps: dict[int, LoopTap]


@dataclass(frozen=True)
class FoldingSchedule:
    """A frame of slots of `slot_clocks` clocks each, which may start again after `period` clocks.

    `engines` lists each engine's channels in the order of their slots.
    """

    engines: tuple[tuple[int, ...], ...]
    slot_clocks: int
    period: int
    write_stage: int
    multipliers: tuple[MultiplierProgram, ...]

    @property
    def slots(self) -> int:
        return len(self.engines[0])

    @property
    def frame_clocks(self) -> int:
        return self.slots * self.slot_clocks


def folding_schedules(plan: ModulatorPlan, fold: int) -> Iterator[FoldingSchedule]:
    """Schedules that keep up with one sample per `fold` clocks, those with fewest engines first.

    There are none if the errors cannot pass through an engine's pipeline in time.
    """
    if fold == 1:
        return
    order = plan.order()
    rows = ranges.taps_by_channel(plan)
    stage = write_stage(plan)
    # A slot needs at most one clock per tap, and with lag-0 taps also the wait for their errors.
    longest_useful = max(map(len, rows)) + (stage if plan.first_lag == 0 else 0) or 1
    sizes = {-(-plan.channels // engines) for engines in range(1, plan.channels + 1)}
    fewest = None
    for slots in sorted((size for size in sizes if size <= fold), reverse=True):
        engines = tuple(order[n : n + slots] for n in range(0, plan.channels, slots))
        # More engines only help by evening out the work, which a few do as well as many.
        if fewest and len(engines) > 2 * fewest + 1:
            return
        # The shorter slot leaves time at the end of the frame for the pipeline to drain.
        for clocks in sorted({min(room // slots, longest_useful) for room in (fold, fold - stage)}):
            period = min(slots * clocks + stage, fold)
            if clocks > 0 and (folding := _assign(rows, engines, clocks, period, stage)):
                fewest = fewest or len(engines)
                yield folding


def _assign(
    rows: list[list[LoopTap]],
    engines: tuple[tuple[int, ...], ...],
    clocks: int,
    period: int,
    stage: int,
) -> FoldingSchedule | None:
    """Give every tap a multiplier and a clock, or return None if an error would come too late.

    Each slot is filled from its end, starting with the taps whose errors are stored last.
    """
    places = {k: (e, slot) for e, engine in enumerate(engines) for slot, k in enumerate(engine)}

    def earliest(tap: LoopTap) -> int:
        """The first clock of the frame at which the tap's error has been stored."""
        stored = (places[tap.source][1] + 1) * clocks + stage - tap.lag * period
        return stored - READ_STAGE

    programs: dict[tuple[int, int, int], dict[int, LoopTap]] = defaultdict(dict)
    for channel, (target, slot) in places.items():
        by_source = defaultdict(list)
        for tap in sorted(rows[channel], key=earliest, reverse=True):
            by_source[places[tap.source][0]].append(tap)
        end = (slot + 1) * clocks
        for source, taps in by_source.items():
            room = [min(end - earliest(tap), clocks) for tap in taps]
            if room[0] <= 0:
                return None
            # The fewest multipliers that fit the n + 1 most urgent taps into the clocks they can
            # use.
            width = max(-(-(n + 1) // free) for n, free in enumerate(room))
            for n, tap in enumerate(taps):
                programs[target, source, n % width][end - 1 - n // width] = tap
    multipliers = (MultiplierProgram(*key[:2], taps) for key, taps in sorted(programs.items()))
    return FoldingSchedule(engines, clocks, period, stage, tuple(multipliers))
