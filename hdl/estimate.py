"""Predicting the size of a core without building it."""

from sigmabeam.design.plan import Plan
from sigmabeam.hdl.beamformer.paths import cascade_size
from sigmabeam.hdl.beamformer.size import beamformer_size, sampled_beamformer_size
from sigmabeam.hdl.beamformer.staged_filters import filter_schedule
from sigmabeam.hdl.modulator.core import modulator_size
from sigmabeam.hdl.resources import CellCounts, Resources, total


def estimate_resources(plan: Plan, *, dsp_bits: int = 18) -> Resources:
    """Predict the size of `build_core(plan)` without building it.

    The count of DSP blocks is reliable. The rest is rough, and serves to choose between schedules
    or to rule a part out.

    Parameters
    ----------
    plan
        The plan of a quantised design, `design.plan`.
    dsp_bits
        The operand width of the part's DSP blocks: 18 on an ECP5 and 16 on an iCE40.

    Returns
    -------
    Resources
        The predicted DSP blocks, LUTs, flip-flops and memory bits.
    """
    size = estimate_cells(plan, dsp_bits=dsp_bits)
    return Resources(size.dsps, size.luts, size.flip_flops, size.memory_bits)


def estimate_cells(plan: Plan, *, dsp_bits: int = 18, quick: bool = False) -> CellCounts:
    """`estimate_resources` with every count. If `quick`, a large beamformer is only sampled."""
    parts = []
    if plan.beamformer:
        size = sampled_beamformer_size if quick else beamformer_size
        schedule = plan.schedule
        if plan.beamformer.cascade:
            parts.append(cascade_size(plan.beamformer, schedule, dsp_bits))
            schedule = filter_schedule(plan.beamformer, schedule)
        parts.append(size(plan.beamformer.element_filters, schedule, dsp_bits))
    if plan.modulator:
        parts.append(modulator_size(plan.modulator, plan.schedule))
    return total(parts)
