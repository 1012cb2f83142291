"""Hypothesis strategies for small plans with a cascade."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from sigmabeam.design.plan import (
    PDM_WORD,
    BeamPath,
    Cascade,
    Plan,
    Schedule,
    Stage,
    StageFilter,
    Word,
    cic_taps,
)
from support.plans import beamformer_plans, mixer_plans, tap_values, words

sample_words = words((1, 3), (2, 8))


@st.composite
def stage_filters(draw, factor):
    """Filters of any kind that suits `factor`, with a gain that is seldom far from 1."""
    kinds = ["fir", *["cic"] * (factor > 1), *["half-band"] * (factor == 2)]
    kind = draw(st.sampled_from(kinds))
    if kind == "cic":
        taps = cic_taps(factor, draw(st.integers(1, 3)))
    else:
        side = draw(tap_values(Word(6, 0), (draw(st.integers(0, 5)),))).tolist()
        middle = draw(st.sampled_from([32, 21, -8]))
        if kind == "half-band":
            side = np.stack([side or [1], np.zeros(len(side) or 1, int)], 1).ravel()[:-1].tolist()
        centre = [middle] * (1 if kind == "half-band" else draw(st.integers(1, 2)))
        taps = (*side, *centre, *side[::-1])
    fraction = sum(map(abs, taps)).bit_length() - draw(st.integers(0, 2))
    return StageFilter(kind, factor, taps, fraction)


def _stages(draw, factors):
    return tuple(Stage(draw(stage_filters(factor)), draw(sample_words)) for factor in factors)


@st.composite
def staged_beamformer_plans(draw, pdm=None, **fixed):
    """As `beamformer_plans`, whose `interpolation` is then that of the element filters alone."""
    if pdm:
        real_elements = st.sampled_from(["passband", "upconverting"])
        fixed = {"architecture": real_elements, "receive": True} | fixed
    fixed = {"interpolation": st.sampled_from([1, 1, 1, 2]), "mixer": None} | fixed
    plan = draw(beamformer_plans(**fixed))
    if pdm is None:
        pdm = plan.receive and not plan.complex_elements and draw(st.booleans())
    factors = st.lists(st.sampled_from([2, 2, 1, 3, 4]), max_size=2)
    beam_factors = draw(factors)
    element_factors = draw(factors.filter(lambda more: math.prod(more + beam_factors) <= 16))
    mixers = st.none() | mixer_plans() if plan.complex_beams else st.none()
    paths = tuple(BeamPath(_stages(draw, beam_factors), draw(mixers)) for _ in plan.beams)
    beams = plan.beams
    if plan.architecture == "upconverting" and draw(st.booleans()):
        beams = tuple(replace(beam, imag=None) for beam in beams)
    elements = _stages(draw, element_factors)
    return replace(
        plan,
        beams=beams,
        input=PDM_WORD if pdm else plan.input,
        interpolation=plan.interpolation * math.prod(beam_factors + element_factors),
        cascade=Cascade(paths, elements, draw(sample_words), draw(sample_words), pdm),
    )


@st.composite
def staged_plans(draw, lanes=None, fold=None, **fixed):
    """Whole plans of a staged beamformer, with any legal number of lanes up to 8."""
    plan = draw(staged_beamformer_plans(**fixed))
    ratio = plan.interpolation
    if lanes is None:
        legal = [n for n in range(2, 9) if n % ratio == 0 or ratio % n == 0]
        lanes = 1 if fold or draw(st.booleans()) else draw(st.sampled_from(legal or [1]))
    fold = fold or (draw(st.sampled_from([1, 2, 3, 7, 16])) if lanes == 1 else 1)
    multipliers = draw(st.sampled_from(["auto", "dsp", "logic"]))
    return Plan(1e6, plan, schedule=Schedule(lanes, fold, multipliers=multipliers))
