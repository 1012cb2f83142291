from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from sigmabeam.design.errors import InputError
from sigmabeam.design.result import Beam, Design
from sigmabeam.design.spec import parse_spec
from sigmabeam.plots import beam as plots
from support.beams import BASEBAND, CUT, LINE, db, magnitude, problem_of

NAME = "$a_b^"


@pytest.fixture(scope="module")
def solved():
    problem = problem_of(sidelobes=[CUT | {"peak": -25}])
    beams = {NAME: problem.beam.model_dump(exclude_unset=True)}
    spec = parse_spec({"array": LINE, "signal": BASEBAND, "beams": beams})
    return problem, Design(spec, problem.array.positions_m, {NAME: Beam(problem.solve())})


def drawn(plot, design, **options):
    return plot(design, ax=Figure().subplots(), **options)


@pytest.mark.parametrize("name", [name for name in dir(plots) if name.startswith("plot_")])
def test_each_plot_renders_under_the_beams_name(solved, name, tmp_path):
    ax = drawn(getattr(plots, name), solved[1])
    ax.figure.savefig(tmp_path / "plot.png", dpi=20)
    assert "a_b^" in ax.get_title()


def test_a_cut_shows_the_built_pattern_and_its_bound(solved):
    problem, design = solved
    taps = design.beams[NAME].ideal_taps
    design = replace(design, beams={NAME: Beam(taps, taps / 2)})
    for ideal, shown in ((True, taps), (False, taps / 2)):
        curve, _, bound = drawn(plots.plot_cut, design, frequencies_hz=[1e9], ideal=ideal).lines
        expected = db(magnitude(problem, shown, np.array([1e9]), curve.get_xdata())[0])
        np.testing.assert_allclose(curve.get_ydata(), expected, atol=1e-6)
    angles, levels = bound.get_data()
    assert np.isnan(levels[np.abs(angles - 20) < 24.9]).all()
    np.testing.assert_allclose(levels[np.abs(angles - 20) > 25.1], -25)


@pytest.mark.parametrize("plot", [plots.plot_uv, plots.plot_array_factor])
def test_maps_peak_toward_the_beam(solved, plot):
    (image,) = drawn(plot, solved[1], frequency_hz=1e9).images
    row = image.get_array()[len(image.get_array()) // 2]
    u = np.linspace(*image.get_extent()[:2], len(row))
    assert u[np.argmax(row)] == pytest.approx(np.sin(np.radians(20)), abs=0.02)


def test_an_unknown_beam_is_refused(solved):
    with pytest.raises(InputError, match="no such beam"):
        drawn(plots.plot_cut, solved[1], beam="other")
