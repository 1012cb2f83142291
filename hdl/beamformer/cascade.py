# amaranth: UnusedElaboratable=no
"""A staged beamformer's datapath: the beams' paths, the element filters and the elements' chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from amaranth.hdl import Module, Signal, Value

from sigmabeam.design.plan import BeamformerPlan, Schedule
from sigmabeam.hdl.arithmetic import FixedValue, Pipeline
from sigmabeam.hdl.beamformer.allocation import Allocation
from sigmabeam.hdl.beamformer.paths import SharedPath, beam_paths, element_chain
from sigmabeam.hdl.beamformer.staged_filters import filter_flow
from sigmabeam.hdl.beamformer.taps import TapPorts
from sigmabeam.hdl.stages.beam_mixer import BeamMixer
from sigmabeam.hdl.stages.flow import Flow, cast_flow
from sigmabeam.hdl.stages.gearbox import delay_flow


@dataclass(frozen=True)
class CascadeBuilder:
    """Adds the blocks of `plan.cascade` to `m`. They all stall while `enable` is low."""

    m: Module
    enable: Value
    plan: BeamformerPlan
    schedule: Schedule

    def build(self, source: Flow, allocation: Allocation, ports: TapPorts) -> Flow:
        """The core's output, from its input. Channels are in the order of the payload."""
        m, enable, plan = self.m, self.enable, self.plan
        elements = element_chain(plan, self.schedule)
        flow = elements.build(m, enable, source, "element") if plan.receive else self._up(source)
        flow = filter_flow(m, enable, plan, self.schedule, allocation, (source, flow), ports)
        return self._down(flow) if plan.receive else elements.build(m, enable, flow, "element")

    def _up(self, source: Flow) -> Flow:
        """A transmitter's beams, up to the element filters."""
        m = self.m
        # A quicker path waits at its input, where that is cheapest. How long is known only once all
        # are built, so they start from wires that are driven afterwards.
        built = []
        for path in beam_paths(self.plan, self.schedule):
            parts = range(path.chain.channels // len(path.mixers))
            stride = 1 + self.plan.complex_beams
            own = source.part([stride * beam + part for beam in path.mixers for part in parts])
            entry = _placeholder(own)
            built.append((own, entry, self._interpolate(path, entry)))
        latest = max(flow.time for *_, flows in built for flow in flows.values())
        beams: dict[int, Flow] = {}
        for own, entry, flows in built:
            wait = latest - max(flow.time for flow in flows.values())
            _drive(m, entry, delay_flow(m, self.enable, own, wait))
            beams |= {beam: replace(flow, time=flow.time + wait) for beam, flow in flows.items()}
        return self._merge([beams[beam] for beam in sorted(beams)])

    def _interpolate(self, path: SharedPath, flow: Flow) -> dict[int, Flow]:
        assert self.plan.cascade
        word = self.plan.cascade.filter_input
        flow = path.chain.build(self.m, self.enable, flow, f"beam_{min(path.mixers)}")
        return {
            beam: cast_flow(self.m, self.enable, self._mix(beam, mixer, own), word)
            for (beam, mixer), own in zip(
                path.mixers.items(), flow.split(len(path.mixers)), strict=True
            )
        }

    def _down(self, flow: Flow) -> Flow:
        """A receiver's beams, from the element filters on."""
        sources = flow.split(len(self.plan.beams))
        beams: dict[int, Flow] = {}
        for path in beam_paths(self.plan, self.schedule):
            mixed = [self._mix(beam, mixer, sources[beam]) for beam, mixer in path.mixers.items()]
            name = f"beam_{min(path.mixers)}"
            result = path.chain.build(self.m, self.enable, self._merge(mixed), name)
            beams |= zip(path.mixers, result.split(len(mixed)), strict=True)
        parts = 1 + self.plan.complex_beams
        return self._merge([beams[beam] for beam in sorted(beams)], parts)

    def _mix(self, beam: int, mixer: BeamMixer | None, flow: Flow) -> Flow:
        if mixer is None:
            return flow
        self.m.submodules[f"beam_{beam}_mixer"] = module = Module()
        return mixer.build(module, self.enable, flow)

    def _merge(self, flows: Sequence[Flow], parts: int = 0) -> Flow:
        """The channels of all `flows` side by side. Zeros fill each up to `parts` channels."""
        latest = max(flows, key=lambda flow: flow.time)
        flows = [delay_flow(self.m, self.enable, flow, latest.time - flow.time) for flow in flows]
        zero = FixedValue.constant(0, latest.words[0][0].fraction)
        words = [
            [word for own in lane for word in own + [zero] * (parts - len(own))]
            for lane in zip(*(flow.words for flow in flows), strict=True)
        ]
        return latest.followed_by(Pipeline(self.m, self.enable), words, lambda _: latest.valid)


def _placeholder(flow: Flow) -> Flow:
    words = [
        [replace(x, value=Signal(x.value.shape(), name="beam")) for x in lane]
        for lane in flow.words
    ]
    return replace(flow, words=words, valid=Signal(name="beam_valid"))


def _drive(m: Module, placeholder: Flow, flow: Flow) -> None:
    m.d.comb += placeholder.valid.eq(flow.valid)
    for wires, words in zip(placeholder.words, flow.words, strict=True):
        m.d.comb += [wire.value.eq(x.value) for wire, x in zip(wires, words, strict=True)]
