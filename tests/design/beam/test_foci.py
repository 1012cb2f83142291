import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.array import at_range, build_array, unit_vectors
from sigmabeam.design.spec.array import ArraySpec
from sigmabeam.sim.stimuli import default_tone_hz
from support.health import built, db
from support.loops import EXAMPLES
from support.near_field import green, point, pressure

ARRAY = {"count": 16, "spacing": 0.004, "wave_speed": 343}
SCATTERED = [[1, 0, 0], [1.03, 0.01, 0], [0.98, 0, 0.05]]
NARROW = {"architecture": "baseband", "band": [39_990, 40_010], "sample_rate": 1000}


def spec_of(array=ARRAY, signal=NARROW, **beam):
    beam = {"toward": {"azimuth": 15, "range": 0.06}, "taps": 1} | beam
    beam = {key: value for key, value in beam.items() if value is not None}
    return sigmabeam.parse_spec({"array": array, "signal": signal, "beams": {"spot": beam}})


@pytest.mark.parametrize(
    "array",
    [
        ARRAY,
        ARRAY | {"layout": "grid", "count": [6, 5], "spacing": 0.012},
        {"layout": "positions", "positions": SCATTERED, "wave_speed": 343},
    ],
    ids=["line", "grid", "off the origin"],
)
def test_a_focus_reaches_the_conjugate_field_optimum(array):
    design = sigmabeam.optimise(spec_of(array))
    taps = design.beams["spot"].ideal_taps
    focus = design.positions_m.mean(axis=0) + point(15, 0, 0.06)
    reached = pressure(design, taps, 40e3, focus)
    assert db(reached / np.linalg.norm(taps)) == pytest.approx(
        db(np.linalg.norm(green(design, 40e3, focus))), abs=0.01
    )
    assert reached * 0.06 == pytest.approx(1, abs=1e-3)


def test_far_away_a_point_has_the_far_field():
    dipoles = [{"kind": "short-dipole", "length": 0.02, "axis": axis} for axis in "xz"]
    positions = [[0.3, 0, 0.1], [0.5, 0.1, 0], [0.2, 0, -0.2]]
    array = build_array(ArraySpec(layout="positions", positions=positions, element=dipoles))
    directions = unit_vectors([-40, 10, 120], [0, 35, -20])
    far = array.fields(1e9, directions)
    for range_m in (1e8, np.inf):
        near = array.fields(1e9, at_range(directions, range_m))
        assert np.allclose(near, far, atol=1e-6 * np.abs(far).max())


def test_a_dipoles_near_field_is_its_radiation_term_across_the_line_of_sight():
    element = {"kind": "short-dipole", "length": 0.02, "axis": [1, 0, 1]}
    array = build_array(ArraySpec(count=2, spacing=1.0, element=element))
    rays = point(25, 30, 0.9) - array.positions_m
    distances = np.linalg.norm(rays, axis=1, keepdims=True)
    axis = np.array([1, 0, 1]) / np.sqrt(2)
    across = axis - rays * (rays @ axis)[:, None] / distances**2
    waves = 0.9 / distances * np.exp(-2j * np.pi * 1e9 / 299_792_458 * (distances - 0.9))
    expected = np.array([point(115), point(25, 120)]) @ (across * waves).T
    expected *= 376.730313 * 0.02 * 1e9 / 299_792_458 / 2
    assert np.allclose(array.fields(1e9, at_range(unit_vectors(25, 30), 0.9)), expected)


def test_regions_and_nulls_hold_at_their_own_ranges_against_the_field_at_the_focus():
    spec = spec_of(
        sidelobes=[
            {"inside": {"azimuth": [-60, -10], "elevation": 0}, "peak": -30},
            {"inside": {"azimuth": [40, 60], "elevation": 0, "range": 0.12}, "peak": -40},
            {"inside": {"azimuth": [-80, -60], "elevation": 0}, "range": "far", "peak": -35},
        ],
        nulls=[{"toward": {"azimuth": 15}, "range": 0.3, "peak": -40}],
        steering=[{"azimuth": 20, "range": 0.08}],
    )
    design = built(spec)
    assert design.meets_spec
    for key, bank, focus_m in zip(
        spec.banks("spot"), design.beams["spot"].banks, (0.06, 0.08), strict=True
    ):
        places = {
            "sidelobes.0": (np.linspace(-60, -10, 2001), focus_m, focus_m),
            "sidelobes.1": (np.linspace(40, 60, 2001), 0.12, focus_m),
            "sidelobes.2": (np.linspace(-80, -60, 2001), 1e4, 1e4),
            "nulls.0": (15, 0.3, focus_m),
        }
        for name, (azimuth, range_m, factor) in places.items():
            points = point(azimuth, 0, range_m)
            peak = max(pressure(design, bank.taps, hz, points).max() for hz in NARROW["band"])
            measured_db = design.metrics[f"beams.{key}.{name}.peak_db"]
            assert db(factor * peak) == pytest.approx(measured_db, abs=0.02), name


def test_analogue_delays_focus_over_a_wide_band():
    signal = {"architecture": "analogue", "band": [20e3, 42e3]}
    design = sigmabeam.optimise(spec_of(signal=signal, taps=None, weights={"control": "delay"}))
    distances_m = np.linalg.norm(point(15, 0, 0.06) - design.positions_m, axis=1)
    assert np.ptp(design.beams["spot"].delays_s + distances_m / 343) < 1e-12


def test_a_receiver_hears_its_focus_and_not_a_null_behind_it(tmp_path):
    array = {"count": 8, "spacing": 0.08, "wave_speed": 343}
    signal = {"band": [1000, 2000], "sample_rate": 6000, "direction": "receive"}
    null = {"toward": {"azimuth": 0, "range": 1.5}, "peak": -40}
    focus = {"azimuth": 0, "range": 0.3}
    spec = spec_of(array, signal, toward=focus, taps=21, response={"peak_error": -35}, nulls=[null])
    design = built(spec)
    sigmabeam.save_design(design, tmp_path)
    carrier = np.exp(2j * np.pi * 1370 / 6000 * np.arange(3000))
    heard = [
        sigmabeam.simulate(tmp_path, np.outer(carrier, 0.25 * green(design, 1370, at)).real)[50:]
        for at in (point(0, 0, 0.3), point(0, 0, 1.5))
    ]
    wanted = design.beams["spot"].gain * 0.25 / 0.3 / np.sqrt(2)
    assert design.meets_spec and db(heard[0].std() / wanted) == pytest.approx(0, abs=0.2)
    assert db(heard[1].std() / wanted) < -39.5


def test_the_sndr_is_that_at_the_focus(tmp_path):
    signal = {"band": [38e3, 42e3], "sample_rate": 160e3}
    array = ARRAY | {"count": 8, "spacing": 0.01}
    spec = spec_of(array, signal, toward={"range": 0.05}, taps=5)
    design = built(sigmabeam.override(spec, {"modulator": {"support": "independent", "taps": 4}}))
    sigmabeam.save_design(design, tmp_path)
    count = 2**15
    cycles = default_tone_hz(design.spec.signal) / 160e3
    output = sigmabeam.simulate(tmp_path, np.cos(2 * np.pi * cycles * np.arange(count + 512)))
    spectra = np.fft.rfft(output[-count:] * np.kaiser(count, 12)[:, None], axis=0)
    bins = np.arange(round(38 / 160 * count), round(42 / 160 * count))
    in_tone = np.abs(bins - cycles * count) < 6
    sndrs_db = []
    for range_m in (0.05, 100):
        waves = green(design, bins[:, None] * 160e3 / count, point(0, 0, range_m))
        power = np.abs(np.sum(waves * spectra[bins], axis=1)) ** 2
        sndrs_db.append(10 * np.log10(power[in_tone].sum() / power[~in_tone].sum()))
    assert design.metrics["beams.spot.sndr_db"] == pytest.approx(sndrs_db[0], abs=0.5)
    assert sndrs_db[0] > sndrs_db[1] + 3


@pytest.mark.slow
def test_the_example_has_over_ten_decibels_more_at_its_focus_than_a_plane_beam():
    design = built(sigmabeam.load_spec(EXAMPLES / "focused.toml"))
    drives = design.beams["spot"].taps @ np.exp(-2j * np.pi * np.arange(32) / 16)
    waves = green(design, 40e3, point(0, 0, 0.2))
    focused_db, plane_db = (db(waves @ d / np.linalg.norm(d)) for d in (drives, np.ones(16)))
    assert design.verdict == "pass" and focused_db > plane_db + 10
    assert focused_db > db(np.linalg.norm(waves)) - 0.5


@pytest.mark.parametrize(
    ("beam", "message"),
    [
        ({"toward": {"azimuth": 90, "range": 0.01}}, r"spot\.toward\.range: .* inside element 10"),
        ({"toward": {"range": 0.001}}, r"spot\.toward\.range: .* inside element [78]"),
        ({"steering": [{"azimuth": -90, "range": 0.031}]}, r"steering\.0\.range: .* element 0"),
        ({"nulls": [{"toward": {"azimuth": 88}, "range": 0.02}]}, r"nulls\.0\.range: .* inside"),
        (
            {"toward": {"range": 0.02}, "sidelobes": [{"beyond": 30, "peak": -9}]},
            r"sidelobes\.0, which has the range of toward: .* inside",
        ),
        ({"nulls": [{"toward": {"range": 1}, "range": 2}]}, r"nulls\.0\.range: .* not both"),
        ({"sidelobes": [{"outside": {"range": 1}}]}, r"sidelobes\.0\.outside\.range"),
        ({"toward": {"range": -1}}, r"toward\.range: must be greater than 0"),
    ],
)
def test_a_bad_range_names_its_key(beam, message):
    with pytest.raises(sigmabeam.InputError, match=message):
        sigmabeam.optimise(spec_of(**beam))
