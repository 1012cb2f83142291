import numpy as np
import pytest
from scipy import signal

import sigmabeam
from support.health import built, db


def spec_of(band, more=None, **beam):
    data = {"array": {"count": 1}, "signal": {"band": band, "sample_rate": 1}, "beams": {"f": beam}}
    return sigmabeam.override(sigmabeam.parse_spec(data), more or {})


def worst_error(taps, bands, levels, weights):
    gains = [signal.freqz(taps, worN=np.linspace(*band, 4001), fs=1)[1] for band in bands]
    return np.max(np.abs(np.abs(gains).T - levels) * weights)


@pytest.mark.parametrize(
    ("taps", "bands", "levels", "weights"),
    [
        (35, [(0, 0.2), (0.25, 0.5)], [1, 0], None),
        (24, [(0, 0.1), (0.2, 0.5)], [1, 0], [1, 10]),
        (81, [(0, 0.2), (0.27, 0.5)], [1, 0], None),
        (35, [(0, 0.12), (0.2, 0.34), (0.42, 0.5)], [1, 0, 1], [1, 10, 1]),
        (45, [(0, 0.05), (0.1, 0.2), (0.25, 0.3), (0.35, 0.5)], [0, 1, 0, 0.5], None),
    ],
)
def test_the_least_peak_error_is_that_of_remez(taps, bands, levels, weights):
    def bound(key, index):
        return {key: -10 - db(weights[index])} if weights else {}

    main = levels.index(1)
    others = [(n, band, levels[n]) for n, band in enumerate(bands) if n != main]
    spec = spec_of(
        bands[main],
        taps=taps,
        minimize="peak-error",
        response=bound("peak_error", main),
        stopbands=[{"band": band} | bound("peak", n) for n, band, level in others if not level],
        passbands=[
            {"band": band, "level": db(level)} | bound("peak_error", n)
            for n, band, level in others
            if level
        ],
    )
    weights = weights or np.ones(len(bands))
    ours = sigmabeam.optimise(spec).beams["f"].ideal_taps[0]
    theirs = signal.remez(taps, np.ravel(bands), levels, weight=weights, fs=1, grid_density=64)
    ours_db, theirs_db = (db(worst_error(h, bands, levels, weights)) for h in (ours, theirs))
    assert ours_db == pytest.approx(theirs_db, abs=0.1)


def test_what_has_a_bound_is_held_while_the_rest_is_minimised():
    keys = {"response": {"peak_error": -20}, "stopbands": [{"band": [0.25, 0.5]}]}
    metrics = sigmabeam.optimise(spec_of([0, 0.2], taps=35, minimize="peak-error", **keys)).metrics
    assert metrics["beams.f.response.peak_error_db"] == pytest.approx(-20, abs=0.05)
    assert metrics["beams.f.stopbands.0.peak_db"] < -50


def test_regions_and_images_hold_in_every_pass_band():
    spec = spec_of(
        [0.08, 0.1],
        {"array": {"count": 3, "spacing": 2.0, "wave_speed": 1}, "signal.interpolation": 2},
        taps=31,
        response={"peak_error": -30},
        passbands=[{"band": [0.14, 0.18], "peak_error": -30}],
        images={"peak": -40},
        nulls=[{"toward": {"azimuth": 70}, "peak": -35}],
    )
    design = built(spec)
    cycles = np.linspace(0.14, 0.18, 101)
    filters, images = (
        np.exp(-2j * np.pi * np.outer(at, np.arange(31))) @ design.beams["f"].taps.T
        for at in (cycles, cycles + 0.5)
    )
    steering = np.exp(2j * np.pi * np.outer(cycles, [-2, 0, 2]) * np.sin(np.radians(70)))
    assert design.meets_spec
    assert db(np.sum(filters * steering, axis=1)).max() <= -35
    assert db(np.abs(filters.sum(axis=1)) - 1).max() <= -30
    assert db(images / np.abs(filters).mean(axis=0)).max() <= -39.95


def test_linear_phase_survives_what_else_breaks_the_symmetry():
    curve = [{"frequency": 0, "phase": 0}, {"frequency": 0.2, "phase": 5}]
    keys = {"taps": 9, "response": {"curve": curve, "rms_error": -20}}
    free = sigmabeam.optimise(spec_of([0, 0.2], **keys)).beams["f"].ideal_taps
    assert not np.allclose(free, free[:, ::-1])
    for constraints in ({}, {"f": lambda u: [u.taps[0, 1] == 0]}):
        design = sigmabeam.optimise(
            spec_of([0, 0.2], linear_phase=True, **keys), constraints=constraints
        )
        taps = design.beams["f"].ideal_taps
        assert design.meets_spec and np.array_equal(taps, taps[:, ::-1])


@pytest.mark.parametrize(
    ("beam", "more", "message"),
    [
        (
            {"passbands": [{"band": [0.1, 0.3], "peak_error": -9}]},
            {},
            r"0\.band: this overlaps signal",
        ),
        ({"passbands": [{"band": [0.3, 0.4]}]}, {}, r"passbands\.0\.peak_error: give"),
        ({"passbands": [{"band": [0.4, 0.6], "peak_error": -9}]}, {}, r"0\.band: .* Nyquist"),
        (
            {"passbands": [{"band": [0.3, 0.4], "peak_error": -9}]},
            {"signal.interpolation": 2},
            r"passbands\.0\.band: .* fold",
        ),
        (
            {"passbands": [{"band": [0.3, 0.4], "peak_error": -9}]},
            {"modulator": {}},
            r"passbands: .* a beam of its own",
        ),
        (
            {
                "passbands": [{"band": [0.3, 0.4], "peak_error": -9}],
                "stopbands": [{"band": [0.25, 0.31], "peak": -9}],
            },
            {},
            r"stopbands\.0\.band: this overlaps beams\.f\.passbands\.0\.band",
        ),
    ],
)
def test_a_bad_pass_band_names_its_key(beam, more, message):
    with pytest.raises(sigmabeam.InputError, match=message):
        spec_of([0, 0.2], more, taps=9, **beam)
