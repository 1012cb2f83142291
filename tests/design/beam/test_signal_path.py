"""What lies around the filters: the signal's spectrum, the converter, the drivers and the field."""

import numpy as np
import pytest
from scipy.integrate import simpson

import sigmabeam
from sigmabeam.design.array import build_array
from sigmabeam.design.spec.array import ArraySpec
from support.beams import (
    BASEBAND,
    CROSSED,
    DIPOLE,
    LINE,
    band_of,
    db,
    field,
    filters,
    metrics_of,
    problem_of,
    random_taps,
)
from support.health import built

SPECTRUM = [[0.9e9, 0], [0.95e9, 0], [0.96e9, -30], [1.2e9, -40]]
APART = np.abs(np.arange(8)[:, None] - np.arange(8))
IMPEDANCE = np.where(APART, (12 - 9j) / np.maximum(APART, 1), 50 + 20j)
COUPLED = LINE | {
    "element": DIPOLE,
    "impedance": np.dstack([IMPEDANCE.real, IMPEDANCE.imag]).tolist(),
}


def test_the_spectrum_weights_the_means_over_the_band():
    problem = problem_of(spectrum=SPECTRUM)
    taps = random_taps(problem) / 8
    frequency_hz = band_of(problem, 8000, middles=True)
    density = 10 ** (np.interp(frequency_hz, *np.transpose(SPECTRUM)) / 10)
    errors = np.abs(field(problem, taps, frequency_hz, 20)[:, 0] - 1) ** 2
    drives = np.sum(np.abs(filters(problem, taps, frequency_hz)) ** 2, axis=1)
    metrics = metrics_of(problem, taps)
    for name, values in (("response.rms_error_db", errors), ("sensitivity_db", drives)):
        assert metrics[name] == pytest.approx(db(np.average(values, weights=density)) / 2, abs=1e-3)


def test_the_design_spends_its_taps_where_the_signal_is():
    keys = {"taps": 1, "toward": {"azimuth": 50}, "response": None}
    shaped = problem_of(spectrum=SPECTRUM, **keys)
    own, flat = (
        metrics_of(shaped, problem.solve())["gain_db"] for problem in (shaped, problem_of(**keys))
    )
    assert own > flat + 0.3


@pytest.mark.parametrize("stages", [None, "auto"])
def test_the_filters_equalise_the_pulse_and_the_analogue_response(stages):
    response = [[0, 0, 0], [10e6, -1, -400], [16e6, -2, -660], [22e6, -7, -940]]
    signal = {"band": [11e6, 19e6], "sample_rate": 80e6, "pulse": "hold", "stages": stages}
    beam = {
        "response": {"peak_error": -35},
        "images": {"peak": -30},
        "taps": None if stages else 61,
    }
    signal |= {"interpolation": 2, "analogue_response": response}
    design = built(
        sigmabeam.parse_spec({"array": {"count": 1}, "signal": signal, "beams": {"a": beam}})
    )
    taps = design.chain("a").whole(design.beams["a"].taps)[0]
    hz = np.linspace(11e6, 19e6, 801)
    digital = (
        np.exp(-2j * np.pi * np.outer(hz / 80e6, np.arange(len(taps)) - (len(taps) - 1) / 2)) @ taps
    )
    knots, levels, phases = np.transpose(response)
    turns = np.interp(hz, knots, phases) / 360
    turns -= hz * (turns[-1] - turns[0]) / 8e6
    analogue = (
        np.sinc(hz / 80e6) * 10 ** (np.interp(hz, knots, levels) / 20) * np.exp(2j * np.pi * turns)
    )
    error_db = db(np.abs(digital * analogue - 1).max())
    assert design.meets_spec and error_db <= -35 and np.ptp(db(np.abs(digital))) > 3.5
    assert design.metrics["beams.a.response.peak_error_db"] == pytest.approx(error_db, abs=0.05)


def test_the_signals_pulse_weights_the_loops_noise_as_the_modulators_does():
    spec = sigmabeam.parse_spec(
        {"array": {"count": 1}, "signal": {"band": [0.2, 0.45], "sample_rate": 1}, "modulator": {}}
    )
    flat, *held = (
        sigmabeam.optimise(sigmabeam.override(spec, keys)).modulator.ideal_taps
        for keys in ({}, {"signal.pulse": "hold"}, {"modulator.pulse": "hold"})
    )
    assert held[0] == held[1] != flat
    with pytest.raises(sigmabeam.InputError, match=r"modulator\.pulse: signal\.pulse"):
        sigmabeam.override(spec, {"signal.pulse": "hold", "modulator.pulse": "hold"})


def test_voltages_radiate_and_cost_what_their_currents_do():
    by_current = problem_of(COUPLED)
    by_voltage = problem_of(COUPLED | {"drive": "voltage"})
    currents = random_taps(by_current)
    voltages = (IMPEDANCE + DIPOLE["loss"] * np.eye(8)) @ currents
    expected = metrics_of(by_current, currents)
    found = metrics_of(by_voltage, voltages)
    for name in (
        "gain_db",
        "directivity_db",
        "efficiency",
        "response.rms_error_db",
        "low_edge.gain_db",
    ):
        assert found[name] == pytest.approx(expected[name]), name


@pytest.mark.parametrize("objective", ["gain", "efficiency"])
def test_the_optimal_voltages_drive_the_optimal_currents(objective):
    currents, voltages = (
        problem_of(COUPLED | {"drive": drive}, maximize=objective, taps=3).solve()
        for drive in ("current", "voltage")
    )
    expected = (IMPEDANCE + DIPOLE["loss"] * np.eye(8)) @ currents
    assert np.linalg.norm(voltages - expected) < 1e-3 * np.linalg.norm(expected)


def test_voltages_need_impedances():
    with pytest.raises(sigmabeam.InputError, match=r"array\.drive: voltages need impedance"):
        problem_of(LINE | {"drive": "voltage"})
    with pytest.raises(sigmabeam.InputError, match=r"array\.impedance: .* singular"):
        build_array(ArraySpec(count=2, spacing=1, impedance=[[1, 1], [1, 1]], drive="voltage"))


def test_the_polarisation_follows_its_curve():
    curve = [
        {"frequency": 0.9e9, "vertical": 1},
        {"frequency": 1.1e9, "vertical": 1, "horizontal": [0, 1]},
    ]
    polarisation = {"curve": curve, "cross_peak": -40}
    problem = problem_of(
        LINE | {"count": 3, "element": CROSSED}, BASEBAND, taps=9, polarisation=polarisation
    )
    taps = problem.solve()
    frequency_hz = band_of(problem)
    along = np.linspace(0, 1, len(frequency_hz))[:, None]
    jones = (1 - along) * [0, 1] + along * np.array([1j, 1]) / np.sqrt(2)
    jones /= np.linalg.norm(jones, axis=1, keepdims=True)
    radiated = field(problem, taps, frequency_hz, 20)
    co_polar = np.sum(jones.conj() * radiated, axis=1, keepdims=True)
    cross_db = db(np.linalg.norm(radiated - co_polar * jones, axis=1).max())
    assert cross_db == pytest.approx(-40, abs=0.05)
    assert db(simpson(np.abs(co_polar - 1) ** 2, x=along, axis=0)) / 2 < -29.99


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0.95e9, 1), (1.1e9, 1)], "do not reach both"),
        ([(1.1e9, 1), (0.9e9, 1)], "must rise"),
        ([(0.9e9, 1), (1.1e9, -1)], "opposite"),
    ],
)
def test_a_bad_curve_names_its_key(points, message):
    curve = [{"frequency": hz, "vertical": vertical} for hz, vertical in points]
    with pytest.raises(sigmabeam.InputError, match=rf"polarisation\.curve: .*{message}"):
        problem_of(LINE | {"element": CROSSED}, polarisation={"curve": curve}).solve()
