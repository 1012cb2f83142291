"""Choosing the smallest form of a beamformer's filters."""

from sigmabeam.design.plan import BeamformerPlan, Schedule
from sigmabeam.hdl.beamformer.allocation import Allocation, allocate_multipliers
from sigmabeam.hdl.beamformer.filter_size import (
    accumulator_size,
    filter_size,
    history_size,
    sample_bits,
)
from sigmabeam.hdl.beamformer.forms import DSP_WIDTHS, other_forms
from sigmabeam.hdl.resources import CellCounts, total


def cheapest_allocation(plan: BeamformerPlan, schedule: Schedule) -> Allocation:
    """The form that is predicted to be smallest; among equals, the direct one.

    A core does not know its part, so a form must not take more DSP blocks on any.
    """
    logic = schedule.multipliers == "logic"
    bits = sample_bits(plan)
    direct = allocate_multipliers(plan, schedule)
    others = list(other_forms(direct, schedule.fold, bits, logic))
    if not others:
        return direct

    def sizes(allocation: Allocation) -> list[CellCounts]:
        rest = history_size(allocation), accumulator_size(allocation)
        widths = (None,) if logic else DSP_WIDTHS
        return [total([*rest, filter_size(allocation, width)]) for width in widths]

    options = [(allocation, sizes(allocation)) for allocation in (direct, *others)]
    limits = options[0][1]
    allowed = [
        (allocation, sum(size.logic_cells for size in predicted))
        for allocation, predicted in options
        if all(size.dsps <= limit.dsps for size, limit in zip(predicted, limits, strict=True))
    ]
    return min(allowed, key=lambda option: option[1])[0]
