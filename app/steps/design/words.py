"""Sizing the words around a design's integer taps, which completes its plan."""

from dataclasses import replace

from sigmabeam.design.fixed.beam.taps import BeamIntegers
from sigmabeam.design.fixed.cost import measure_cost
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.fixed.planning import make_plan
from sigmabeam.design.fixed.words.noise_transfer import NoiseTransfer
from sigmabeam.design.result import Design
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.sim.measure.noise_budget import noise_budget
from sigmabeam.sim.measure.trials import steering_directions


def with_words(
    design: Design, beams: BeamIntegers | None, loop_loss_db: float, memo: Memo
) -> Design:
    """The design, whose taps are quantised, with its plan, its noise budget and its cost."""
    spec = design.spec
    fixed = spec.fixed_point or FixedPointSpec()
    fixed = fixed if spec.beams else fixed.for_loop_alone()
    transfer = _noise_transfer(design)
    plan = make_plan(spec, transfer, beams, design.modulator, loop_loss_db)
    drive = spec.modulator.number("drive") if spec.modulator else 1
    budget = noise_budget(plan, transfer, drive)
    return replace(design, plan=plan, noise_budget=budget).measured(measure_cost(plan, fixed))


def _noise_transfer(design: Design) -> NoiseTransfer:
    """For the first beam as built or, with no beam, for a tone steered to the usual direction."""
    signal = design.spec.signal
    if not design.beams:
        direction = steering_directions(design.spec, design.array)[0]
        phasors = design.array.phases(signal.centre_hz, direction).conj()
        return NoiseTransfer(design.array, signal, phasors[:, None], direction)
    name, beam = next(iter(design.beams.items()))
    assert beam.taps is not None and beam.gain
    return NoiseTransfer(design.array, signal, beam.gain * beam.taps, design.beam_direction(name))
