"""Predicting the size of a core without building it."""

from sigmabeam.design.plan import Plan
from sigmabeam.hdl.beamformer.size import beamformer_size
from sigmabeam.hdl.modulator import estimate_logic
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
    parts = []
    if plan.beamformer:
        parts.append(beamformer_size(plan.beamformer, plan.schedule, dsp_bits))
    if plan.modulator:
        parts.append(CellCounts(**estimate_logic(plan.modulator, plan.schedule)._asdict()))
    size = total(parts)
    return Resources(size.dsps, size.luts, size.flip_flops, size.memory_bits)
