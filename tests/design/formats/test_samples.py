"""Public files from the programs themselves, and what is known of them."""

import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.layouts import read_layout
from sigmabeam.design.formats.patterns import read_patterns
from sigmabeam.design.formats.patterns.model import spherical_basis
from sigmabeam.design.formats.touchstone import read_touchstone
from sigmabeam.steps.inspect import inspect_file
from support.antenna_files import array_of


def test_hfss_set(samples):
    facts = inspect_file(sorted((samples / "ffd/pyaedt_2x2").iterdir()))
    assert (facts["elements"], facts["s_parameters"]["ports"]) == (4, 4)
    assert facts["frequencies_hz"] == [21e9, 23.5e9, 26e9, 28.5e9, 31e9]
    assert facts["positions_m"][0] == [0.00475, 0.00315, -0.000367]
    (warning,) = facts["warnings"]
    assert all(part in warning for part in ("element 0", "27.6 mW from 10 mW", "from 23.5 GHz"))


@pytest.mark.parametrize("side", [-1, 1])
def test_hfss_set_steers_to_the_side_asked_for(samples, side):
    array = array_of(patterns=samples / "ffd/pyaedt_2x2")
    azimuth = np.arange(-60, 61)
    fields = array.fields(21e9, unit_vectors(azimuth))
    level, steered = (
        np.linalg.norm(fields @ array.phases(21e9, unit_vectors(angle)).conj(), axis=-1)
        for angle in (0, 20 * side)
    )
    assert (azimuth[steered.argmax()] - azimuth[level.argmax()]) * side >= 5


def test_hfss_cut_is_continuous_through_the_pole(samples):
    path = samples / "ffd/pyaedt_single_cut.ffd"
    assert inspect_file(path)["frequencies_hz"] == []
    fields = array_of(patterns=path).fields(1e9, unit_vectors(np.arange(-10, 10.1, 0.5)))
    assert np.abs(np.diff(fields, axis=0)).max() < 0.02 * np.abs(fields).max()


def test_cst_ports_are_in_the_order_of_their_s_parameters(samples, caplog):
    folder = samples / "ffs/bowtie_11port"
    patterns = read_patterns(folder)
    assert [name.split("[")[1] for name in patterns.names] == [f"{n}]" for n in range(1, 12)]
    network = read_touchstone(folder / "MWS-run-0001.s11p")
    (matrix,) = network.scattering[np.isclose(network.frequencies_hz, 5e9)]
    accepted = 0.5 * (1 - (np.abs(matrix) ** 2).sum(axis=0))
    np.testing.assert_allclose(patterns.accepted_w[:, 0], accepted, rtol=1e-3)

    # The common phase reference survives, although positions are estimated and taken out.
    array = array_of(patterns=folder, s_parameters=folder / "MWS-run-0001.s11p", centre=False)
    assert not caplog.text
    x, y, z = spherical_basis(patterns.theta_deg, patterns.phi_deg)[20, 35, 0]
    ours = array.fields(5e9, np.array([x, z, -y]))
    theirs = patterns.fields[:, 0, 20, 35].T
    np.testing.assert_allclose(ours.conj().T @ ours, theirs.conj().T @ theirs, atol=1e-9)


def test_cst_ports_out_of_order_are_noticed(samples, caplog):
    folder = samples / "ffs/bowtie_11port"
    array_of(patterns=sorted(folder.glob("*.ffs")), s_parameters=folder / "MWS-run-0001.s11p")
    assert "in the same order?" in caplog.text


def test_cst_text_total_is_rebuilt(samples):
    patterns = read_patterns(samples / "cst_txt/dipole_CST.txt")
    np.testing.assert_allclose(np.linalg.norm(patterns.fields[0, 0, 0], axis=-1), 1, atol=1e-3)
    assert not {"peak_gain_dbi", "peak_directivity_dbi"} & set(inspect_file(samples / "cst_txt"))


def test_nec(samples):
    yagi = inspect_file(samples / "nec/12-el.nout")
    assert yagi["frequencies_hz"] == [147.5e6, 148e6, 148.5e6]
    assert yagi["peak_gain_dbi"] == pytest.approx(14.47, abs=0.005)
    assert yagi["peak_directivity_dbi"] == pytest.approx(14.47, abs=0.02)
    dipole = inspect_file(samples / "nec/Lofar-dipole-FREE.out")
    assert dipole["frequencies_hz"] == [f * 1e7 for f in range(3, 25)]
    assert not yagi["warnings"] + dipole["warnings"]


def test_grasp_bases_hold_one_field(samples):
    first, *others = (read_patterns(path) for path in (samples / "cut").glob("example_GRASP*"))
    assert len(others) == 2
    for patterns in others:
        np.testing.assert_allclose(patterns.fields, first.fields, atol=1e-6)
        assert patterns.peak_dbi(patterns.power_w) == pytest.approx(42.2, abs=0.01)
    assert inspect_file(samples / "cut/horn_lens.cut")["frequency_count"] == 7
    with pytest.raises(InputError, match=r"array\.patterns\.frequencies: .* list the 7"):
        array_of(patterns=samples / "cut/horn_lens.cut")


def test_touchstone(samples):
    network = read_touchstone(samples / "touchstone/ansys_terminal_data.s4p")
    assert network.port_ohm[0].tolist() == [51 + 1j, 52 + 2j, 53 + 3j, 54 + 4j]
    assert read_touchstone(samples / "touchstone/Sweep_DV8806.s40p").scattering.shape == (3, 40, 40)


def test_layouts(samples):
    folder = samples / "geometry"
    ska = read_layout(folder / "ska_low_aavs2_antenna_locations.txt")
    assert (len(ska), ska.flagged, len(ska.select({"flagged": False}))) == (256, 51, 205)
    assert ska.positions_m[0].tolist() == [6.95, 5.356, 0]
    oskar = inspect_file(folder / "oskar_station_layout.txt")
    assert (oskar["elements"], oskar["positions_m"][0]) == (2587, [-9, -38.97114, 0])
    microphones = inspect_file(folder / "minidsp_uma-16.xml")
    assert (microphones["elements"], microphones["positions_m"][0]) == (16, [0.021, -0.063, 0])


def test_a_lofar_station_is_picked_centred_and_laid_flat(samples):
    path = samples / "geometry/lofar_etrs-antenna-positions.csv"
    station = {"station": "CS002", "antenna-type": "LBA"}
    positions = array_of(file=path, select=station).positions_m
    assert positions.shape == (96, 3)
    assert np.abs(positions.mean(axis=0)).max() < 1e-9
    assert np.abs(positions[:, 1]).max() < 0.002
    earth = read_layout(path).select(station).positions_m
    distances = [np.linalg.norm(p - p[5], axis=1) for p in (positions, earth)]
    np.testing.assert_allclose(*distances, atol=1e-6)
    east = np.cross([0, 0, 1], earth[0])
    assert np.corrcoef(positions[:, 0], earth @ east)[0, 1] > 0.9999


def test_two_planes_of_a_horn_give_one_main_beam(samples, caplog):
    directions = unit_vectors(*np.meshgrid(*[np.arange(-20, 21, 2)] * 2))
    near, far = (
        array_of(scans=path).fields([[[12.4e9]], [[13.52e9]], [[14.64e9]]], directions)[..., 0, 0]
        for path in sorted((samples / "nearfield").iterdir())
    )
    assert "10 mm is over half a wavelength above 15 GHz" in caplog.text
    main = np.abs(near) > 0.5 * np.abs(near).max(axis=(1, 2), keepdims=True)
    assert main.sum() > 150
    # The range's phase is not the same from plane to plane; its offset is no part of the pattern.
    offsets = np.angle((far * near.conj() * main).sum(axis=(1, 2), keepdims=True))
    ratio = (far / near * np.exp(-1j * offsets))[main]
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < 0.5
    assert np.abs(np.angle(ratio, deg=True)).max() < 5


def test_coefficients_and_signals(samples):
    taps = inspect_file(samples / "coe/fir_v5.coe")
    assert (taps["taps"], taps["values"][1]) == (67, -469)
    signal = inspect_file(samples / "sigmf/sample.sigmf-meta")
    assert (signal["samples"], signal["sample_rate_hz"]) == (16, None)
