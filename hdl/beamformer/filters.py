"""The filters between beams and elements, from a beat of samples to the output words."""

from sigmabeam.hdl.arithmetic import FixedValue
from sigmabeam.hdl.arithmetic.sequencer import Sequencer
from sigmabeam.hdl.beamformer.allocation import Allocation
from sigmabeam.hdl.beamformer.history import read_history
from sigmabeam.hdl.beamformer.preadders import pre_add
from sigmabeam.hdl.beamformer.products import pair_operands, sum_products
from sigmabeam.hdl.beamformer.sums import finish_sums
from sigmabeam.hdl.beamformer.taps import TapPorts, earliest_tap_stage, tap_operands
from sigmabeam.hdl.beamformer.transposed import sum_transposed
from sigmabeam.hdl.beamformer.uniform import sum_uniformly
from sigmabeam.hdl.streams import Beat


def filter_beat(
    sequencer: Sequencer, allocation: Allocation, beat: Beat, ports: TapPorts, logic: bool
) -> list[FixedValue]:
    """The filters' output words, in the order of the payload and all of one stage."""
    plan = allocation.plan
    pipeline = sequencer.data
    if not allocation.ports:  # Every tap is zero.
        silence = FixedValue.constant(0, plan.output.fraction)
        return pipeline.align([silence for group in allocation.groups for _ in group.outputs])
    samples = read_history(sequencer, allocation, beat, earliest_tap_stage(allocation))
    operands = pre_add(sequencer, allocation, samples)
    taps = tap_operands(sequencer, allocation, max(x.stage for x in operands), ports)
    groups = pair_operands(sequencer, allocation, operands, taps)
    if allocation.uniform:
        sums = sum_uniformly(pipeline, plan, groups, logic)
    elif allocation.transposed:
        sums = sum_transposed(sequencer, allocation, groups, logic)
    else:
        sums = sum_products(pipeline, groups, plan.tap.fraction, plan.product, logic)
    return pipeline.align(finish_sums(sequencer, allocation, samples[0], sums))
