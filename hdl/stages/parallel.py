"""A stage as shifts and adders, for rates that leave few clocks per sample."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, cached_property

from amaranth.hdl import Module, Value

from sigmabeam.hdl.arithmetic import FixedValue, Pipeline, Term, csd_digits, tree_depth
from sigmabeam.hdl.arithmetic.adder_graph import AdderGraph
from sigmabeam.hdl.arithmetic.digits import odd_part
from sigmabeam.hdl.arithmetic.sequencer import Sequencer
from sigmabeam.hdl.resources import CellCounts, total
from sigmabeam.hdl.stages import gearbox
from sigmabeam.hdl.stages.flow import Flow, most_turns, wires_for
from sigmabeam.hdl.stages.task import StageTask

_PreSum = tuple[tuple[int, int], ...]
"""The (sample, sign) of each term of a pre-adder. Samples count from the beat's first lane."""


@dataclass(frozen=True)
class ParallelStage:
    """Forms all the sums of one low-rate beat in one clock, for each channel in its turn.

    Samples whose taps have one magnitude are added first. So a half-band of 4k − 1 taps has k
    constant products, and its middle tap, if a power of two, is only a delay.
    """

    task: StageTask

    @property
    def turns(self) -> int:
        return most_turns(self.task.channels, self.task.low.spacing)

    @property
    def output_turns(self) -> int:
        return self.turns if self.task.receive or self.task.phases == 1 else 1

    @cached_property
    def _sums(self) -> list[dict[_PreSum, int]]:
        """For each lane of the result, the constant that multiplies each pre-adder."""
        task = self.task
        factor = task.stage.filter.factor
        first = (task.phases - 1) * task.high.lanes if task.answers_at_once else 0
        sums = []
        for start in range(task.low.lanes):
            for branch in task.branches:
                by_magnitude = defaultdict(list)
                for age, tap in enumerate(branch):
                    sample = (first + start * factor if task.receive else start) - age
                    by_magnitude[abs(tap)].append((sample, tap))
                by_magnitude.pop(0, None)
                sums.append(
                    {
                        tuple((sample, tap // terms[0][1]) for sample, tap in terms): terms[0][1]
                        for terms in by_magnitude.values()
                    }
                )
        return sums

    @cached_property
    def _constants(self) -> dict[_PreSum, list[int]]:
        """The constants that multiply each pre-adder, in any lane."""
        constants = defaultdict(list)
        for products in self._sums:
            for presum, tap in products.items():
                constants[presum].append(tap)
        return constants

    def build(self, m: Module, enable: Value, flow: Flow) -> Flow:
        task = self.task
        if task.receive:
            flow = gearbox.join_beats(m, enable, flow, task.phases, early=task.answers_at_once)
        flow = gearbox.take_turns(m, enable, flow, self.turns)
        sequencer = Sequencer(m, enable, flow.valid, 1)
        history = Pipeline(m, enable & sequencer.taken(1), reset=True)
        wires = [self._filter(sequencer.data, history, x) for x in zip(*flow.words, strict=True)]
        lanes = [list(lane) for lane in zip(*wires, strict=True)]
        flow = flow.followed_by(sequencer.data, lanes, sequencer.taken)
        return flow if task.receive else gearbox.split_beats(m, enable, flow, task.phases)

    def _filter(
        self, pipeline: Pipeline, history: Pipeline, lanes: tuple[FixedValue, ...]
    ) -> list[FixedValue]:
        """The result's lanes on one wire."""
        stage = self.task.stage

        def sample(index: int) -> FixedValue:
            beat, lane = divmod(index, len(lanes))
            x = lanes[lane]
            return replace(x, value=history.delay(x.value, -beat * self.turns, "history"))

        @cache
        def graph(presum: _PreSum) -> AdderGraph:
            added = pipeline.sum((Term(sign, sample(index)) for index, sign in presum), "presum")
            return AdderGraph(pipeline, added, self._constants[presum])

        results = []
        for products in self._sums:
            exact = pipeline.sum(graph(presum).times(tap) for presum, tap in products.items())
            results.append(pipeline.cast(exact.scaled(-stage.filter.fraction), stage.output))
        return results

    def size(self, dsp_bits: int) -> CellCounts:
        task = self.task
        bits, result_bits = task.source.bits, task.stage.output.bits
        pre_adders = sum(len(presum) - 1 for presum in self._constants)
        multiples = [odd for taps in self._constants.values() for odd in set(map(odd_part, taps))]
        product_adders = sum(len(csd_digits(odd)) - 1 for odd in multiples)
        tree_adders = sum(max(len(products) - 1, 0) for products in self._sums)
        # The low bits of a shifted addend need no adder, but still a register.
        luts = (pre_adders + product_adders) * (bits + 4) + tree_adders * (task.sum_bits - 1)
        flip_flops = pre_adders * (bits + 1) + (product_adders + tree_adders) * task.sum_bits
        depths = [tree_depth(sum(len(csd_digits(tap)) for tap in taps)) for taps in task.branches]
        flip_flops += task.low.lanes * sum(max(depths) - depth for depth in depths) * bits
        flip_flops += (max(map(len, task.branches)) - 1) * self.turns * bits
        adders = CellCounts(0, luts, flip_flops, adders=pre_adders + product_adders + tree_adders)
        casts = task.cast_size.times(sum(any(t & t - 1 for t in p.values()) for p in self._sums))
        parts = [total([adders, casts]).times(wires_for(task.channels, self.turns))]

        def regroup(bits: int, before: int, after: int) -> CellCounts:
            return gearbox.turns_size(task.channels, bits, before, after)

        beat = task.high.lanes * task.channels
        if task.phases == 1:
            parts.append(regroup(bits * task.low.lanes, task.turns, self.turns))
        elif task.receive:
            parts.append(regroup(bits * task.high.lanes, task.turns, 1))
            parts.append(gearbox.deserialiser_size(task.phases, beat * bits))
            parts.append(regroup(bits * task.high.lanes * task.phases, 1, self.turns))
        else:
            parts.append(regroup(bits * task.low.lanes, task.turns, self.turns))
            parts.append(regroup(result_bits * len(self._sums), self.turns, 1))
            parts.append(gearbox.serialiser_size(task.phases, beat * result_bits))
        return total(parts)
