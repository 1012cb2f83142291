# amaranth: UnusedElaboratable=no
"""The forms that save multipliers: what each saves, and that each equals the model."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.back import rtlil
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.design.plan import BeamformerPlan, BeamTaps, Plan, Schedule, Word
from sigmabeam.hdl import build_core
from sigmabeam.hdl.beamformer import core, history
from sigmabeam.hdl.beamformer.allocation import allocate_multipliers
from sigmabeam.hdl.beamformer.filter_size import sample_bits
from sigmabeam.hdl.beamformer.forms import other_forms
from sigmabeam.hdl.estimate import estimate_cells
from support.cores import check_against_model
from support.plans import plans, seeds, tap_table

IMAGES = {
    "none": lambda taps: taps,
    "mirror": lambda taps: taps[:, ::-1],
    "linear phase": lambda taps: taps[..., ::-1].conj(),
    "point": lambda taps: taps[:, ::-1, ::-1].conj(),
}


def symmetric(taps, symmetry):
    """Taps [bank, element, tap], of which the later of each pair is made the earlier's image."""
    index = np.arange(taps[0].size).reshape(1, *taps.shape[1:])
    return np.where(IMAGES[symmetry](index) < index, IMAGES[symmetry](taps), taps)


def filters(symmetry, architecture="passband", banks=1, **fields):
    """Four elements of six taps, no two of which share a multiplier by chance."""
    odd = np.random.default_rng(1).permutation(np.arange(1025, 2048, 2))[: 48 * banks]
    real, imag = odd.reshape(2, banks, 4, 6)
    taps = symmetric(real - 1j * imag, symmetry)
    tables = [tap_table(part.astype(int)) for part in (taps.real, taps.imag)]
    beam = BeamTaps("main", *tables[: 1 if architecture == "passband" else 2])
    words = Word(12, 11), Word(12, 11), Word(20, 12)
    return BeamformerPlan(architecture, (beam,), *words, **fields)


@pytest.mark.parametrize(
    ("beamformer", "fold", "direct", "built"),
    [
        pytest.param(filters("none", receive=True), 1, 24, 24, id="nothing to share"),
        pytest.param(filters("point", receive=True), 1, 24, 12, id="pre-adders"),
        pytest.param(filters("point", banks=2, receive=True), 1, 24, 12, id="steered"),
        pytest.param(filters("point", receive=True), 4, 6, 3, id="folded"),
        pytest.param(filters("point", "baseband", receive=True), 1, 96, 48, id="conjugates"),
        pytest.param(filters("point", "baseband", receive=True), 6, 16, 8, id="folded conjugates"),
        pytest.param(filters("mirror", receive=True, interpolation=3), 1, 8, 4, id="decimating"),
        pytest.param(filters("point", receive=True, interpolation=3), 1, 8, 4, id="across phases"),
        pytest.param(
            filters("point", "baseband", 2, receive=True, interpolation=2),
            3,
            16,
            8,
            id="across phases, folded",
        ),
        pytest.param(filters("linear phase", banks=2), 1, 24, 12, id="symmetric filters"),
        pytest.param(filters("point"), 1, 24, 12, id="transposed"),
        pytest.param(filters("mirror", interpolation=2), 3, 2, 2, id="twin elements"),
        pytest.param(filters("none", "baseband", receive=True), 1, 96, 72, id="three products"),
        pytest.param(
            filters("none", "baseband", 2, interpolation=2), 3, 16, 12, id="three, folded"
        ),
        pytest.param(filters("point", receive=True, writable=True), 1, 24, 24, id="writable"),
        pytest.param(filters("point", receive=True, product=Word(16, 14)), 1, 24, 24, id="rounded"),
    ],
)
def test_multipliers_are_saved_and_predicted(beamformer, fold, direct, built):
    plan = Plan(1e6, beamformer, schedule=Schedule(fold=fold))
    assert len(allocate_multipliers(beamformer, plan.schedule).multipliers) == direct
    assert estimate_cells(plan).multipliers == built
    assert rtlil.convert(build_core(plan), emit_src=False).count("cell $mul") == built
    if built < direct or fold > 1:
        check_against_model(build_core(plan), plan, 0, 8)


@pytest.mark.parametrize("receive", [False, True])
def test_symmetry_saves_adders_in_logic(receive):
    def adders(symmetry):
        plan = Plan(1e6, filters(symmetry, receive=receive), schedule=Schedule(multipliers="logic"))
        text = rtlil.convert(build_core(plan), emit_src=False)
        built = text.count("cell $add") + text.count("cell $sub")
        assert estimate_cells(plan).adders == pytest.approx(built, rel=0.2)
        return built

    assert adders("point") < 0.9 * adders("none")


@pytest.mark.parametrize("interpolation", [1, 3])
def test_pre_added_samples_may_come_from_ram(interpolation, monkeypatch):
    monkeypatch.setattr(history, "_RAM_BITS_PER_PORT", 0)
    beamformer = filters("point", "upconverting", receive=True, interpolation=interpolation)
    plan = Plan(1e6, beamformer, schedule=Schedule(fold=2))
    assert any(len(terms) == 2 for terms in build_core(plan).allocation.pre_adders)
    check_against_model(build_core(plan), plan, 0, 8)


def check_every_form(plan, symmetry, seed):
    """Whichever form is the smallest, all must be right."""
    beams = []
    for beam in plan.beamformer.beams:
        taps = np.array(beam.real) + 1j * np.array(beam.imag or 0)
        taps = symmetric(taps, symmetry)
        limits = plan.beamformer.tap.min, plan.beamformer.tap.max
        real, imag = (
            tap_table(np.clip(part, *limits).astype(int)) for part in (taps.real, taps.imag)
        )
        beams.append(BeamTaps(beam.name, real, beam.imag and imag))
    plan = replace(plan, beamformer=replace(plan.beamformer, beams=tuple(beams)))
    schedule = plan.schedule
    direct = allocate_multipliers(plan.beamformer, schedule)
    logic = schedule.multipliers == "logic"
    for form in other_forms(direct, schedule.fold, sample_bits(plan.beamformer), logic):
        assert form.beat_clocks <= schedule.fold
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(core, "cheapest_allocation", lambda *_, form=form: form)
            check_against_model(build_core(plan), plan, seed, 10)


EXACT_PLANS = plans("beamformer", {"product": None, "writable": False})


@settings(max_examples=10)
@given(EXACT_PLANS, st.sampled_from(list(IMAGES)), seeds)
def test_every_form_of_random_plans(plan, symmetry, seed):
    check_every_form(plan, symmetry, seed)


@pytest.mark.slow
@settings(max_examples=300)
@given(EXACT_PLANS, st.sampled_from(list(IMAGES)), seeds)
def test_every_form_of_many_random_plans(plan, symmetry, seed):
    check_every_form(plan, symmetry, seed)
