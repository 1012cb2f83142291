"""The loop with an adder for every term, which takes one beat per clock.

An error is multiplied as soon as it exists, and each product at once joins the sum of the later
beat that needs it. So only the shortest lags are left for the last stages. Old errors are never
stored: they live on in partial sums, as in a transposed FIR filter.
"""

from dataclasses import dataclass, replace

from amaranth.hdl import Cat, Module, Signal, Value, signed

from sigmabeam.design.plan import LoopTap, ModulatorPlan, Schedule
from sigmabeam.hdl.arithmetic import FixedValue, Pipeline, Term, csd_digits, tree_depth
from sigmabeam.hdl.arithmetic.buffers import delay_lanes
from sigmabeam.hdl.arithmetic.scheduling import LogicScheduler, fit_depth_limits
from sigmabeam.hdl.modulator import ranges
from sigmabeam.hdl.modulator.dither import dither_lanes
from sigmabeam.hdl.modulator.idle import IdleDither
from sigmabeam.hdl.modulator.products import DitheredMultiples
from sigmabeam.hdl.modulator.quantiser import Quantiser


@dataclass(frozen=True)
class ParallelLoop:
    """A `Datapath` that takes one step per accepted beat, and so needs no valid bits."""

    plan: ModulatorPlan
    schedule: Schedule

    interval = 1

    @property
    def slack(self) -> int:
        """The clocks within which an error must pass round the loop."""
        return max((self.plan.first_lag or 0) // self.schedule.lanes, 1)

    @property
    def stages(self) -> int:
        """The pipeline stages of the loop's logic. The rest of the slack is plain delay."""
        return min(self.schedule.loop_stages or self.slack, self.slack)

    @property
    def lookahead(self) -> int:
        """The stage of the error and code registers: after the input's tree and the loop's."""
        idle = 1 if self.plan.idle_dither else 0
        return tree_depth(len(csd_digits(self.plan.levels - 1))) + idle + 2 + self.stages

    @property
    def clocks(self) -> int:
        return self.lookahead + 1

    def build(self, m: Module, samples: Value, accept: Value) -> tuple[Value, Value]:
        return _ParallelBuilder(self, m, accept).build(samples)


class _ParallelBuilder:
    def __init__(self, loop: ParallelLoop, m: Module, accept: Value) -> None:
        self._loop = loop
        self._plan = loop.plan
        self._m = m
        self._accept = accept
        self._lanes = loop.schedule.lanes
        self._last = loop.lookahead - 1
        # The stage at which the input and the dither enter the loop.
        self._entry = self._last - loop.stages
        self._quantiser = Quantiser(loop.plan)

        self._filled = Signal(loop.lookahead, name="filled")
        with m.If(accept):
            m.d.sync += self._filled.eq(Cat(1, self._filled[:-1]))
        self._enables: dict[int, Signal] = {}
        # Zero is the state of a pipeline that has only ever seen zero inputs and zero errors.
        self._pipeline = Pipeline(m, self._enable(0), reset=True)

        taps = [tap for tap in loop.plan.taps if tap.value]
        self._lag_zero_sources = {tap.source for tap in taps if tap.lag == 0}
        self._lag_zero: dict[int, DitheredMultiples] = {}
        self._errors = {
            (source, lane): Signal(signed(ranges.error_bits(loop.plan)), name=f"e{source}_{lane}")
            for source in sorted({tap.source for tap in taps if tap.lag})
            for lane in range(self._lanes)
        }
        self._stored: dict[tuple[int, int], DitheredMultiples] = {}
        self._idle: dict[tuple[int, int], FixedValue] = {}

    def _enable(self, stage: int) -> Signal:
        """A register that is high in each step in which `stage` holds a real beat."""
        if stage not in self._enables:
            self._enables[stage] = enable = Signal(name=f"step{stage}")
            holds_beat = self._accept & self._filled[stage - 1] if stage else self._accept
            self._m.d.sync += enable.eq(holds_beat)
        return self._enables[stage]

    def _stored_products(self, key: tuple[int, int]) -> DitheredMultiples:
        loop = self._loop
        name = self._errors[key].name
        error = ranges.as_error(self._plan, self._errors[key], self._last + 1)
        error = self._pipeline.at(error, error.stage + loop.slack - loop.stages, name)
        # Two stages ahead of the error, the dither's products are summed before the error's come.
        idle = self._idle.get(key)
        idle = idle and self._pipeline.at(idle, error.stage - 2, f"{name}_idle")
        return DitheredMultiples(loop.plan, self._pipeline, Term(1, error), idle, loop.stages, name)

    def build(self, samples: Value) -> tuple[Value, Value]:
        plan = self._plan
        rows = ranges.taps_by_channel(plan)
        skewed = {k: self._skewed(samples, k) for k in plan.order()}
        self._idle = self._idle_dither(skewed)
        self._stored = {key: self._stored_products(key) for key in self._errors}
        codes = {}
        for k in plan.order():
            operands = enumerate(zip(skewed[k], self._dither(k), strict=True))
            early = [self._sample(k, lane, rows[k], *pair) for lane, pair in operands]
            codes[k] = delay_lanes(self._pipeline, early, plan.delay - plan.skew[k], f"q{k}_late")
        beat = Cat(codes[k][lane] for lane in range(self._lanes) for k in range(plan.channels))
        return beat, self._enable(self._last + 1)

    def _skewed(self, samples: Value, channel: int) -> list[Value]:
        """One channel's input in each lane, after its skew, at stage 0."""
        plan = self._plan
        bits = plan.input.bits
        lanes = [Signal(bits, name=f"d{channel}", reset_less=True) for _ in range(self._lanes)]
        for lane, register in enumerate(lanes):
            self._m.d.sync += register.eq(samples.word_select(lane * plan.channels + channel, bits))
        return delay_lanes(self._pipeline, lanes, plan.skew[channel], f"d{channel}_skewed")

    def _idle_dither(self, skewed: dict[int, list[Value]]) -> dict[tuple[int, int], FixedValue]:
        """The idle dither by channel and lane, at stage 1."""
        if self._plan.idle_dither is None:
            return {}
        step = self._enable(0)
        source = IdleDither(self._m, self._plan.idle_dither, self._lanes, step)
        return {
            (k, lane): self._pipeline.register(dither, f"w{k}_{lane}")
            for k, samples in skewed.items()
            for lane, dither in enumerate(source.for_lanes(k, samples, step))
        }

    def _dither(self, channel: int) -> list[FixedValue]:
        if self._plan.dither is None:
            return [FixedValue.constant(0)] * self._lanes
        enable = self._enable(self._entry)
        return dither_lanes(self._m, self._plan.dither, channel, self._lanes, enable, self._entry)

    def _sample(
        self, channel: int, lane: int, taps: list[LoopTap], sample: Value, dither: FixedValue
    ) -> Signal:
        """Build one sample's sum and quantiser, and return the register of its code."""
        quantiser = self._quantiser
        name = f"u{channel}_{lane}"
        terms = [term for tap in taps for term in self._feedback(tap, lane)]
        # The tree's result is positive if any term is. If no feedback term is, the input's must
        # be, and it is negated outside the loop.
        inputs = quantiser.input_terms(sample)
        idle = self._idle.get((channel, lane))
        if all(term.sign < 0 for term in terms):
            if idle:
                inputs.append(Term(1, idle if quantiser.sign > 0 else -idle))
            drive = Term(1, self._pipeline.sum(inputs, f"{name}_drive"))
        else:
            if idle:
                inputs.append(Term(quantiser.sign, idle))
            drive = self._pipeline.signed_sum(inputs, f"{name}_drive")
        # It includes the quantiser's offset, which must not enter the loop before a real beat.
        terms.append(Term(drive.sign, self._pipeline.at(drive.x, self._entry, f"{name}_drive")))

        arrivals = (term.arrival for term in terms)
        depths = fit_depth_limits(arrivals, quantiser.logic_depths, self._last, self._loop.stages)
        scheduler = LogicScheduler(self._pipeline, depths)
        total = scheduler.sum(terms, name)
        (error, code), end = scheduler.run(quantiser.steps, total.arrival, (total.x, dither), name)

        if channel in self._lag_zero_sources:
            level = end.level if end.stage == self._last else 0
            now = Term(1, self._pipeline.at(error, self._last), level)
            multiples = DitheredMultiples(self._plan, self._pipeline, now, idle, 1, f"e{channel}")
            self._lag_zero[channel] = multiples
        if (channel, lane) in self._errors:
            self._load_result(self._errors[channel, lane], error)
        return self._load_result(Signal(self._plan.code_bits, name=f"q{channel}_{lane}"), code)

    def _load_result(self, register: Signal, x: FixedValue) -> Signal:
        """Load an error or a code. Both stay zero before the first beat, whatever u = 0 gives."""
        value = self._pipeline.at(x, self._last, register.name).value
        with self._m.If(self._enable(self._last)):
            self._m.d.sync += register.eq(value)
        return register

    def _feedback(self, tap: LoopTap, lane: int) -> list[Term]:
        """The terms that `tap` adds to the sum of `lane`."""
        beats, source_lane = divmod(lane - tap.lag, self._lanes)
        errors = self._stored[tap.source, source_lane] if tap.lag else self._lag_zero[tap.source]
        # The error is of an earlier beat (`beats` ≤ 0), so this beat meets it at an earlier stage.
        return [
            Term(-self._quantiser.sign * sign, replace(x, stage=x.stage + beats), level)
            for sign, x, level in errors.times(tap, self._lanes)
        ]
