"""Choosing a modulator's idle dither, and the error word that goes with it, by simulation.

The loop is tried alone, behind an ample input word, on the tone that its weakest beam would give
it. So the points of a sweep over data words share every simulation.
"""

import logging
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.beam.scaling import at_unit_drive, tone_levels, tone_phasors
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.fixed.words.modulator import MOST_ERROR_FRACTION, plan_modulator, seeds_for
from sigmabeam.design.fixed.words.sizing import fraction_to_keep
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.plan import IdleDitherPlan, ModulatorPlan, Plan, Word
from sigmabeam.design.result import Design
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.linear_range import chooses_idle_dither
from sigmabeam.sim.measure.linearity import (
    Gain,
    GainProbe,
    gain_probes,
    loop_noise_db,
    ntf_gain,
    probe_tone_hz,
)
from sigmabeam.sim.measure.trials import steering_directions

log = logging.getLogger(__name__)


class _Shape(NamedTuple):
    """A dither whose peak is 2^`power` half steps, or with several `bits` just under that."""

    power: int
    bits: int
    sparsity: int = 0

    @property
    def fraction(self) -> int:
        return (self.bits if self.bits > 1 else 0) - self.power


# By rising power, and at equal power by rising cost. One bit unlocks many loops. A loop whose taps
# are whole numbers keeps its sums on a lattice, and needs many bits to see between its points.
_SHAPES = (
    *(_Shape(-3, 1), _Shape(-2, 1)),
    *(_Shape(-1, bits) for bits in (3, 6, 9)),
    *(_Shape(0, bits) for bits in (3, 6, 9)),
)
# With an odd number of levels an idle loop rests on the middle one, and only a whole half step
# moves it. Doing so in every sample overloads a loop of high gain, but a rare kick does not.
_KICKS = tuple(_Shape(0, 1, sparsity) for sparsity in (3, 4, 5, 6))
# A loop that is slow to simulate tries only the finest of each size, on its widest error word.
_FEW_SHAPES = (_Shape(-2, 1), _Shape(-1, 9), _Shape(0, 9))
_AMPLE_INPUT = Word(32, 31)
# A useful dither adds 0 to 10 dB to the noise. One that overloads the loop adds 18 dB or more.
_MOST_NOISE_RISE_DB = 12.0
# The gate opens this far above the level at which the gain first strays, because that level varies
# with the tone's frequency and direction.
_GATE_MARGIN_DB = 6.0
# A gain may be off by this share (0.8 dB), which leaves the words some of the 1 dB, ...
_GAIN_ERROR = 0.09
# ... or where no dither achieves that, by about 3 dB.
_ROUGH_ERROR = 0.35
# Of the many gains that the noise hides, none should then be rejected by chance.
_SIGMAS_OF_DOUBT = 2.5
# The search may simulate this share of what the final measurement does.
_EFFORT = 0.125
# A dither that holds only with this many more bits in the error word adds a fifth to the loop's
# logic. One of so many next shapes is taken instead, if it saves them.
_DEAR_ERROR_BITS = 3
_NEXT_SHAPES = 3


def with_idle_dither(design: Design, plan: Plan, faintest_db: float, memo: Memo) -> Plan:
    """`plan` with the least idle dither that keeps its gain linear down to `faintest_db`.

    If no dither reaches that level, it is the least of those that reach furthest.
    """
    modulator = design.spec.modulator
    assert modulator and plan.modulator
    wanted = modulator.idle_dither
    if not (chooses_idle_dither(modulator) if wanted == "auto" else wanted):
        return plan
    log.info("Trying faint tones on the loop")
    search = _Search(design, plan, faintest_db, memo)
    loop = search.least() if wanted == "auto" else search.given(wanted)
    return replace(plan, modulator=loop)


@dataclass(frozen=True, eq=False)
class _Search:
    """The trials for `plan`, which has its words but no idle dither. `rough` asks less of them."""

    design: Design
    plan: Plan
    faintest_db: float
    memo: Memo
    rough: bool = False

    @property
    def plain(self) -> ModulatorPlan:
        assert self.plan.modulator
        return self.plan.modulator

    def least(self) -> ModulatorPlan:
        """The loop with the least dither that does, which may be none."""
        if self._onset_db is None:
            return self.plain
        kicks = _KICKS if self.plain.levels % 2 else ()
        # A finer error word may be all that is needed.
        shapes = _FEW_SHAPES if self._is_slow else (None, *_SHAPES, *kicks)
        # A loop that shapes little has a gain that wanders anyway, but it need not be dead.
        for search in (self, replace(self, rough=True)):
            if search._onset_db is not None and (found := search._furthest(shapes)):
                return found
        return self.plain

    def given(self, peak: float) -> ModulatorPlan:
        """The loop with a dither of this `peak`, whose gate and resolution are still chosen."""
        power = max(round(math.log2(peak)), -MOST_ERROR_FRACTION // 2)
        shapes = [_Shape(power, 6), _Shape(power, 9)]
        plain = self.plain
        loop = self._furthest(shapes) or self._loop(shapes[0], plain.error.fraction, plain.input)
        built = loop.idle_dither.peak if loop.idle_dither else 0.0
        if abs(built - peak) > 0.02 * peak:
            log.warning(
                "modulator.idle_dither is built as %.2g, a power of two that the error word holds",
                built,
            )
        if (rise_db := self._noise_rise_db(shapes[0])) > _MOST_NOISE_RISE_DB:
            log.warning(
                'modulator.idle_dither raises the noise under a faint tone by %.0f dB; try "auto"',
                rise_db,
            )
        return loop

    def _furthest(self, shapes: Sequence[_Shape | None]) -> ModulatorPlan | None:
        """The loop with the first of `shapes` that reaches furthest, if any improves on none."""
        levels = [level for level in self._levels_db if level <= self._gate_db + _GATE_MARGIN_DB]
        onset_db = self._gate_db if self._onset_db is None else self._onset_db
        # Each round gives up 6 dB, for as long as that still improves on no dither.
        while levels and levels[-1] <= onset_db:
            loops = (self._holding(shape, levels) for shape in shapes)
            if first := next(filter(None, loops), None):
                spare = first.error.fraction - _DEAR_ERROR_BITS
                if spare < self.plain.error.fraction or self._is_slow:
                    return first
                others = filter(None, islice(loops, _NEXT_SHAPES))
                return next((loop for loop in others if loop.error.fraction <= spare), first)
            levels = levels[:-2]
        return None

    def _holding(self, shape: _Shape | None, levels: list[float]) -> ModulatorPlan | None:
        """The loop with `shape` on the narrowest error word that holds at `levels`, if any does."""
        if shape and self._noise_rise_db(shape) > _MOST_NOISE_RISE_DB:
            return None
        fraction = self._error_fraction(shape, levels)
        if fraction is None:
            return None
        loop = self._loop(shape, fraction, self.plain.input)
        return None if self._misses_requirement(loop, levels[-1]) else loop

    def _error_fraction(self, shape: _Shape | None, levels: list[float]) -> int | None:
        """The error's fewest fraction bits at which `shape` holds at `levels`, if there are any."""

        def holds(fraction: int) -> bool:
            loop = self._loop(shape, fraction, _AMPLE_INPUT)
            # A failure shows soonest as a lock at the faintest level, or else at the loud ones.
            if self._can_lose(loop, levels[-1]):
                return False
            return all(self._acceptable(self._gain(loop, level)) for level in levels)

        fewest = self._finest if self._is_slow else self.plain.error.fraction
        fractions = range(fewest, self._finest + 1)
        # The fewest usually do, which saves the bisection.
        if holds(fractions[0]):
            return fractions[0]
        if not holds(fractions[-1]):
            return None
        return fractions[bisect_left(fractions, True, 1, len(fractions) - 1, key=holds)]

    def _misses_requirement(self, loop: ModulatorPlan, lowest_db: float) -> bool:
        """True if the whole design, with its real words, is seen to miss `require.linear_to`."""
        required_db = self.design.spec.require.linear_to
        if required_db is None or lowest_db > required_db or self.rough:
            return False
        whole = replace(self.design, plan=replace(self.plan, modulator=loop))
        limits = (probe.curve(required_db).limit for probe in gain_probes(whole).values())
        # Dither is not to blame above the gate.
        return any(g and g.resolved and g.level_db <= self._gate_db for g in limits)

    def _can_lose(self, loop: ModulatorPlan, level_db: float) -> bool:
        return self._memo.run(
            ("lost", loop, level_db), lambda: self._probe(loop).can_lose(level_db)
        )

    def _acceptable(self, gain: Gain) -> bool:
        """Noise that hides the gain is no failure: a locked loop makes too little for that."""
        allowed = _ROUGH_ERROR if self.rough else _GAIN_ERROR
        return abs(gain.ratio - 1) <= max(allowed, _SIGMAS_OF_DOUBT * gain.deviation)

    def _loop(self, shape: _Shape | None, error_fraction: int, source: Word) -> ModulatorPlan:
        """The loop behind the input word `source`, with the dither `shape` or with none."""
        design = self.design
        assert design.modulator and design.spec.modulator
        fixed = design.spec.fixed_point or FixedPointSpec()
        parts = (design.modulator, design.spec.modulator, fixed, source)
        rounding = self.plain.error.rounding
        if shape is None:
            return plan_modulator(*parts, error_fraction, rounding)
        loop = plan_modulator(*parts, max(error_fraction, shape.fraction), rounding)
        # An error word that the spec fixes may have no room for the dither's low bits.
        excess = max(shape.fraction - loop.error.fraction, 0)
        if excess >= shape.bits:
            return loop
        gate_power = round(math.log2(self._gate_peak))
        idle = IdleDitherPlan(
            seeds=(),
            bits=shape.bits - excess,
            fraction=shape.fraction - excess,
            faint_bits=min(max(source.fraction + gate_power, 0), source.bits - 1),
            # A loud signal in the band is never faint for two periods of the bandwidth, unless it
            # is so slow that a little dither at its zero crossings does no harm.
            hold=2 ** math.ceil(math.log2(4 / self._signal.band_share)) - 1,
            sparsity=shape.sparsity,
        )
        generators = -(-loop.channels // idle.channels_per_seed)
        idle = replace(idle, seeds=seeds_for(f"{design.spec.modulator.seed} idle", generators))
        return plan_modulator(*parts, loop.error.fraction, rounding, idle)

    def _gain(self, loop: ModulatorPlan, level_db: float) -> Gain:
        probe = self._probe(loop)
        return self._memo.run(("gain", loop, level_db), lambda: probe.gain(level_db, _EFFORT))

    def _probe(self, loop: ModulatorPlan) -> GainProbe:
        design = self.design
        signal = self._signal
        direction, tone_hz, phasors = self._tone
        top_db = 0.0 if design.beams else amplitude_db(self._drive)
        plan = Plan(signal.rate_hz, modulator=loop)
        probe = GainProbe(plan, design.array, signal, direction, tone_hz, top_db, phasors=phasors)
        # A probe keeps its gain at full scale.
        return self._memo.run(("probe", loop), lambda: probe)

    def _noise_rise_db(self, shape: _Shape) -> float:
        """How much more noise there is under a dithered tone than under a full-scale one."""
        design = self.design
        direction = self._tone[0]

        def noise_db(loop: ModulatorPlan, peak: float) -> float:
            place = (design.array, self._signal, direction)
            return self._memo.run(("noise", loop, peak), lambda: loop_noise_db(loop, *place, peak))

        dithered = self._loop(shape, self._finest, _AMPLE_INPUT)
        return noise_db(dithered, self._gate_peak / 4) - noise_db(self._undithered, self._drive)

    @cached_property
    def _memo(self) -> Memo:
        direction, tone_hz, phasors = self._tone
        return self.memo.given("idle dither", direction, tone_hz, phasors, self._drive)

    @property
    def _drive(self) -> float:
        assert self.design.spec.modulator
        return self.design.spec.modulator.number("drive")

    @cached_property
    def _tone(self) -> tuple[NDArray, float, NDArray | None]:
        """The tone's direction and frequency, and a beam's phasors [element] at full scale."""
        design = self.design
        if self._weakest is None:
            direction = steering_directions(design.spec, design.array)[0]
            return direction, probe_tone_hz(self.plain, design.array, self._signal, direction), None
        direction = design.beam_direction(self._weakest)
        tone_hz = probe_tone_hz(self.plain, design.array, self._signal, direction)
        phasors = tone_phasors(self._banks[self._weakest][0], design.chain(self._weakest), tone_hz)
        return direction, tone_hz, self._drive * phasors

    @cached_property
    def _banks(self) -> dict[str, NDArray]:
        beams = self.design.beams
        ideal = {name: [bank.ideal_taps for bank in beam.banks] for name, beam in beams.items()}
        return at_unit_drive(ideal, self.design.chains)

    @cached_property
    def _weakest(self) -> str | None:
        """The beam whose tone drives the modulator least, and so is lost first."""

        def level(name: str) -> float:
            return tone_levels(self._banks[name], self.design.chain(name)).max() or math.inf

        return min(self.design.beams, key=level, default=None)

    @property
    def _signal(self) -> SignalSpec:
        return self.design.spec.signal_of(self._weakest)

    @cached_property
    def _peaks(self) -> NDArray:
        """Each element's amplitude for a tone at 0 dB."""
        phasors = self._tone[2]
        return np.ones(1) if phasors is None else np.maximum(np.abs(phasors), 1e-9)

    @cached_property
    def _undithered(self) -> ModulatorPlan:
        return self._loop(None, self.plain.error.fraction, _AMPLE_INPUT)

    @cached_property
    def _is_slow(self) -> bool:
        return self._probe(self._undithered).slowness > 2

    @cached_property
    def _finest(self) -> int:
        """The fraction bits at which the error word alone would keep the faintest tone."""
        faintest = amplitude(self.faintest_db) * self._peaks.max() * (self.plain.levels - 1)
        return max(min(fraction_to_keep(faintest), MOST_ERROR_FRACTION), self.plain.error.fraction)

    @cached_property
    def _highest_gate(self) -> float:
        """The largest threshold that a full-scale tone passes on all but the weakest elements."""
        peaks = self._peaks * (1 if self.design.beams else self._drive)
        # Samples of a tone at a quarter of the rate may reach only 0.707 of its peak.
        return 2.0 ** math.floor(math.log2(0.7 * max(peaks.min(), peaks.max() / 8)))

    @cached_property
    def _levels_db(self) -> list[float]:
        """The levels at which dither can act, from the loudest down."""
        highest_db = amplitude_db(self._highest_gate / self._peaks.max())
        levels = self._probe(self._undithered).levels_db(self.faintest_db)
        return [level for level in levels if level < highest_db]

    @cached_property
    def _onset_db(self) -> float | None:
        """The loudest level at which the gain strays without dither, if there is one."""
        loop = self._undithered
        for level_db in self._levels_db:
            if not self._acceptable(self._gain(loop, level_db)):
                return level_db
        lost = self._levels_db and self._can_lose(loop, self.faintest_db)
        return self.faintest_db if lost else None

    @cached_property
    def _locking_db(self) -> float:
        """The level below which the loop may lock.

        In an idle pattern the output ignores the input, which then appears in the error, divided by
        the NTF. The pattern can last while that stays under about a quarter of a step.
        """
        direction, tone_hz, _ = self._tone
        place = (self.design.array, self._signal, direction)
        gain = ntf_gain(self.plain, *place, np.array([tone_hz]))[0]
        return amplitude_db(gain / 2 / (self.plain.levels - 1) / self._peaks.max())

    @cached_property
    def _gate_db(self) -> float:
        """The level below which the gate must be open."""
        onset_db = self.faintest_db if self._onset_db is None else self._onset_db
        return max(onset_db + _GATE_MARGIN_DB, self._locking_db)

    @cached_property
    def _gate_peak(self) -> float:
        """The gate's threshold, a power of two, with the modulator's full scale as 1."""
        peak = amplitude(self._gate_db) * self._peaks.max()
        return min(2.0 ** math.ceil(math.log2(peak)), self._highest_gate)
