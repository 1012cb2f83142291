"""A loop's noise at a range from the array."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sigmabeam
from sigmabeam.design.array import at_range, unit_vectors
from sigmabeam.design.result import Design
from sigmabeam.design.spec import parse_spec
from sigmabeam.plots.loop import plot_far_field_spectrum, plot_noise_gain
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from sigmabeam.steps.design.loop import with_loop
from support.loops import SIGNAL, floating, problem_of, radiated_noise, small

ARRAY = {"count": 5, "spacing": 0.3}
CUT = {"azimuth": [-40, 40], "elevation": 0}
FOCI = [{"azimuth": 10, "range": 0.9}, {"azimuth": -35, "range": 1.5}]
FOCUS_GAIN = "modulator.focus_noise_gain_db"


def noise_at(spec, loop, taps, azimuth, range_m):
    points = at_range(unit_vectors(azimuth), range_m)
    return radiated_noise(problem_of(spec), loop.skew, taps, points)


def focused(toward, *steering):
    beam = {"toward": toward, "steering": steering, "taps": 6, "response": {"rms_error": -10}}
    tables = {"array": ARRAY, "signal": SIGNAL, "modulator": {"taps": 2, "reach": 1}}
    return parse_spec(tables | {"beams": {"spot": beam}})


def focus_gain_db(spec, loop, taps):
    gains = [
        noise_at(spec, loop, taps, [focus["azimuth"]], focus["range"])
        / noise_at(spec, loop, (), [focus["azimuth"]], focus["range"])
        for focus in FOCI
    ]
    return 10 * np.log10(np.max(gains))


@pytest.mark.parametrize("support", ["time-skewed", "independent"])
def test_a_sector_with_a_range_counts_the_noise_there(support):
    spec = small(ARRAY, taps=3, support=support, sector=CUT | {"range": 0.8})
    solution = problem_of(spec).optimise()

    def worst_db(loop):
        noise = noise_at(spec, loop, loop.ideal_taps, np.linspace(-40, 40, 161), 0.8)
        return 10 * np.log10(noise.max() / noise_at(spec, loop, (), [0.0], 0.8)[0])

    assert solution.objective_db == pytest.approx(worst_db(solution.loop), abs=0.01)
    if support == "time-skewed":
        from_afar = problem_of(small(ARRAY, taps=3, sector=CUT | {"range": "far"})).solve()
        assert solution.objective_db < worst_db(from_afar) - 1


def test_the_noise_at_the_worst_focus_is_reported_only_if_there_is_one():
    spec = focused({"azimuth": 60}, *FOCI)
    design = with_loop(Design(spec, np.zeros((0, 3))), {})
    expected_db = focus_gain_db(spec, design.modulator, design.modulator.ideal_taps)
    assert design.metrics[FOCUS_GAIN] == pytest.approx(expected_db, abs=0.01)
    assert FOCUS_GAIN not in with_loop(Design(focused({}), np.zeros((0, 3))), {}).metrics


@pytest.mark.slow
def test_a_coupled_loop_is_built_behind_a_focused_beam():
    spec = focused(*FOCI)
    design = sigmabeam.quantise(sigmabeam.optimise(spec))
    expected_db = focus_gain_db(spec, design.modulator, design.modulator.taps)
    assert design.built.metrics[FOCUS_GAIN] == pytest.approx(expected_db, abs=0.01)
    assert not design.unmet


def test_plots_name_the_range_and_draw_the_bounds():
    table = {"sector": {"azimuth": [50, 70], "elevation": 0}, "worst_snr": 9}
    spec = small(ARRAY, taps=2, sector=CUT | {"range": 0.8}, noise_bounds=[table])
    analysis = LoopAnalysis(floating(spec), bins=64)
    assert "range 0.8 m" in plot_far_field_spectrum(analysis, ax=Figure().subplots()).get_title()
    ax = plot_noise_gain(analysis, ax=Figure().subplots())
    assert "range 0.8 m" in ax.get_title()
    *_, curve, bar = ax.lines
    np.testing.assert_allclose(bar.get_xydata(), [[50, -9], [70, -9]])
    assert curve.get_ydata().max() == pytest.approx(-9, abs=0.02)
