"""The plots of shapes, bands, foci and interference show what plain numpy finds."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sigmabeam
from sigmabeam import plots
from sigmabeam.report.figures import galleries
from support.health import array_factor, db
from support.near_field import pressure
from support.quantised import FILTERS, spec_of


def designed(**beam):
    keys = {"beams.main": {"taps": 9, "response": {"peak_error": -25}} | beam}
    return sigmabeam.optimise(spec_of(FILTERS, keys | {"signal.direction": "receive"}), jobs=1)


def drawn(plot, design, **options):
    return plot(design, ax=Figure().subplots(), **options)


def captions(design):
    (gallery,) = galleries(design)
    assert gallery.notes == ()
    return " ".join(picture.caption for picture in gallery.pictures)


def test_a_cut_shows_both_sides_of_a_shape():
    shape = {
        "inside": {"azimuth": [0, 20], "elevation": 0},
        "level": [[0, 0], [20, -4]],
        "ripple": 1,
    }
    *_, lower, upper = drawn(plots.plot_cut, designed(taps=5, shape=[shape])).lines
    angles = lower.get_xdata()
    wanted = np.where((angles >= 0) & (angles <= 20), -angles / 5, np.nan)
    np.testing.assert_allclose(
        [lower.get_ydata(), upper.get_ydata()], [wanted - 1, wanted + 1], atol=1e-9
    )


def test_the_bands_are_drawn_with_their_masks():
    design = designed(stopbands=[{"band": [32e6, 40e6], "peak": -30}])
    toward, envelope, *_, bound = drawn(plots.plot_bands, design).lines
    taps = design.beams["main"].ideal_taps
    hz, levels = (values[::100] for values in toward.get_data())
    np.testing.assert_allclose(
        levels, db([array_factor(design, taps, f, 0) for f in hz]), atol=1e-6
    )
    assert -31 < envelope.get_ydata().max() <= -30
    assert np.array(bound.get_data()).tolist() == [[32e6, 40e6], [-30, -30]]
    assert "stop bands" in captions(design)


def test_the_field_of_each_focus_is_drawn():
    design = designed(toward={"range": 60}, steering=[{"azimuth": 20, "range": 40}])
    (image,) = drawn(plots.plot_field, design, bank=1).images
    left, right, bottom, top = image.get_extent()
    x, y = np.meshgrid(np.linspace(left, right, 241), np.linspace(bottom, top, 241))
    taps = design.beams["main"].steering[0].ideal_taps
    expected = 40 * pressure(design, taps, 20e6, np.dstack([x, y, 0 * x]))
    np.testing.assert_allclose(image.get_array()[y > 5], db(expected)[y > 5], atol=1e-3)
    assert "the focus of bank 1" in captions(design)
    for options, message in (({"bank": 2}, "no bank 2"), ({"plane": "yy"}, "plane: expected")):
        with pytest.raises(sigmabeam.InputError, match=message):
            drawn(plots.plot_field, design, **options)


def test_an_interferer_is_drawn_before_and_after():
    design = designed(
        minimize="interference", interferers=[{"toward": {"azimuth": 40}, "level": 20}]
    )
    before, after = drawn(plots.plot_interference, design).lines
    taps = design.beams["main"].ideal_taps
    expected = 20 + db([array_factor(design, taps, hz, 40) for hz in after.get_xdata()])
    np.testing.assert_allclose(after.get_ydata(), expected, atol=1e-6)
    assert set(before.get_ydata()) == {20} and "interference" in captions(design)
    with pytest.raises(sigmabeam.InputError, match="no interferers"):
        drawn(plots.plot_interference, designed())


def test_a_recordings_spectra_differ_by_what_the_beam_rejects(tmp_path):
    noise = np.random.default_rng(0).normal(size=(20_000, 6)) @ np.vstack(
        [np.eye(5) / 30, range(5)]
    )
    np.save(tmp_path / "noise.npy", noise)
    design = designed(minimize="interference", noise_file=str(tmp_path / "noise.npy"))
    lines = drawn(plots.plot_interference, design).lines
    before, after = (np.mean(10 ** (line.get_ydata() / 10)) for line in lines)
    output_db = 10 * np.log10(after / before * noise.var())
    assert output_db == pytest.approx(design.metrics["beams.main.interference_db"], abs=0.5)
