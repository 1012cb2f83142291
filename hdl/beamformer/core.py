# amaranth: UnusedElaboratable=no
"""The beamformer component."""

from functools import cached_property, partial

from amaranth.hdl import Cat, Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.design.plan import BeamformerPlan, Schedule, StreamLayout
from sigmabeam.hdl.arithmetic import FixedValue, Pipeline, resize
from sigmabeam.hdl.arithmetic.lookup import common_format
from sigmabeam.hdl.beamformer.allocation import allocate_multipliers
from sigmabeam.hdl.beamformer.history import Beat, read_history
from sigmabeam.hdl.beamformer.mixer import mix
from sigmabeam.hdl.beamformer.products import pair_operands, sum_products
from sigmabeam.hdl.beamformer.registers import register_signature
from sigmabeam.hdl.beamformer.sequencer import Sequencer
from sigmabeam.hdl.beamformer.sums import finish_sums
from sigmabeam.hdl.beamformer.taps import earliest_tap_stage, tap_operands
from sigmabeam.hdl.beamformer.uniform import sum_uniformly
from sigmabeam.hdl.streams import ONE_SAMPLE_PER_CLOCK, SkidBuffer, stream_signature


class Beamformer(wiring.Component):
    """A polyphase filter-and-sum beamformer, for transmit or receive.

    The first output beat comes `latency` clocks after the first input beat. At full rate an
    element-rate beat, of `schedule.lanes` samples, takes `interval` clocks. On receive, an output
    appears only once all the input of its low-rate period has arrived.

    Parameters
    ----------
    plan
        The taps and word formats, `design.plan.beamformer`.
    schedule
        The lanes, fold and kind of multipliers. It changes no output value.

    Members
    -------
    i : In(stream)
        `payload[lane][channel][part]` is an integer of `plan.input`. The channels are beams on
        transmit and elements on receive. Lane 0 is the earliest sample, and part 0 is real.
    o : Out(stream)
        Likewise, integers of `plan.result`: elements on transmit and beams on receive.
    bank : In(range(plan.banks))
        The bank of taps for the beat on `i`. Only with several banks.
    registers : In(AXI4-Lite)
        The taps, at the byte addresses of `plan.tap_address`. Only with writable taps.
    """

    def __init__(self, plan: BeamformerPlan, schedule: Schedule = ONE_SAMPLE_PER_CLOCK) -> None:
        self.plan = plan
        self.schedule = schedule
        self.allocation = allocation = allocate_multipliers(plan, schedule)
        members: dict[str, wiring.Member] = {
            "i": In(stream_signature(allocation.inputs)),
            "o": Out(stream_signature(allocation.outputs)),
        }
        if plan.banks > 1:
            members["bank"] = In((plan.banks - 1).bit_length())
        if plan.writable:
            members["registers"] = In(register_signature(plan))
        super().__init__(members)

    @property
    def interval(self) -> int:
        """Clocks per element-rate beat at full rate: at most `schedule.fold`."""
        return self.allocation.beat_clocks

    @property
    def latency(self) -> int:
        """Clocks from the first accepted input to the first valid output, with no stalls."""
        return self._built[1]

    def elaborate(self, platform: object) -> Module:
        return self._built[0]

    @cached_property
    def _built(self) -> tuple[Module, int]:
        """The logic and its latency, which is counted as the stages are made."""
        m = Module()
        plan = self.plan
        logic = self.schedule.multipliers == "logic"
        allocation = self.allocation
        clocks = allocation.frame_clocks, allocation.beat_clocks
        input_clocks, output_clocks = reversed(clocks) if plan.receive else clocks

        m.submodules.buffer = output = SkidBuffer(allocation.outputs.width)
        sequencer = Sequencer(m, output.i.ready, self.i.valid, input_clocks)
        pipeline = sequencer.data
        finished = partial(sequencer.last, output_clocks)
        m.d.comb += self.i.ready.eq(sequencer.ready)

        fields = (word for lane in self.i.payload for sample in lane for word in sample)
        words = [FixedValue.of(field, plan.input) for field in fields]
        if plan.mixer and not plan.receive and allocation.ports:
            beat = _nest(words, allocation.inputs)
            beat = mix(pipeline, plan.mixer, beat, sequencer.taken, input_clocks, logic)
            # The delay line starts at zero, which its format must therefore hold.
            zero = FixedValue.constant(0, plan.mixer.output.fraction)
            words = common_format([*_align(pipeline, _flatten(beat)), zero])[:-1]
        words = _align(pipeline, self._filter(sequencer, _nest(words, allocation.inputs), logic))
        if plan.mixer and plan.receive:
            beat = _nest(words, allocation.outputs)
            beat = mix(pipeline, plan.mixer, beat, finished, output_clocks, logic)
            words = _align(pipeline, _flatten(beat))

        stage = words[0].stage
        payload = Cat(resize(word.value, signed(plan.result.bits)) for word in words)
        m.d.comb += [
            output.i.payload.eq(payload),
            output.i.valid.eq(finished(stage)),
            output.o.ready.eq(self.o.ready),
            self.o.valid.eq(output.o.valid),
            self.o.payload.eq(output.o.payload),
        ]
        return m, stage + output_clocks - 1 + output.latency

    def _filter(self, sequencer: Sequencer, beat: Beat, logic: bool) -> list[FixedValue]:
        """The filters' output words, in the order of the payload."""
        plan = self.plan
        allocation = self.allocation
        if not allocation.ports:  # Every tap is zero.
            silence = FixedValue.constant(0, plan.output.fraction)
            return [silence for group in allocation.groups for _ in group.outputs]
        samples = read_history(sequencer, allocation, beat, earliest_tap_stage(allocation))
        taps = tap_operands(sequencer, allocation, samples[0].stage, self)
        groups = pair_operands(sequencer, allocation, samples, taps)
        if allocation.uniform:
            sums = sum_uniformly(sequencer.data, plan, groups, logic)
        else:
            sums = sum_products(sequencer.data, groups, plan.tap.fraction, plan.product, logic)
        return finish_sums(sequencer, allocation, samples[0], sums)


def _align(pipeline: Pipeline, words: list[FixedValue]) -> list[FixedValue]:
    """`words` delayed to a common stage, which is at least one register from the input."""
    stage = max(1, *(word.stage for word in words))
    return [pipeline.at(word, stage) for word in words]


def _nest(words: list[FixedValue], layout: StreamLayout) -> Beat:
    samples = [words[n : n + layout.parts] for n in range(0, len(words), layout.parts)]
    return [samples[n : n + layout.channels] for n in range(0, len(samples), layout.channels)]


def _flatten(beat: Beat) -> list[FixedValue]:
    return [word for lane in beat for sample in lane for word in sample]
