import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.array.scan_lattice import fit_scan_lattice
from sigmabeam.design.array.scans import PlaneWaveSpectra
from sigmabeam.design.array.standins import dipole_field
from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.scans import Scans, write_scans
from support.antenna_files import LIGHT, array_of

K = 2 * np.pi
LATTICES = {
    "square": [[0.5, 0], [0, 0.5]],
    "oblong": [[0.2, 0], [0, 0.48]],
    "triangular": [[0.57, 0], [0.285, 0.57 * np.sqrt(0.75)]],
    "skew": [[0.4, 0.1], [-0.25, 0.38]],
}
CELLS = np.indices((15, 15)).reshape(2, -1).T - 7
# A tapered, steered and offset aperture, whose field has died away at the edge of the scan.
SOURCES = np.column_stack([0.4 * CELLS + [0.3, -0.2], np.zeros(len(CELLS))])
CURRENTS = np.exp(-0.14 * (CELLS**2).sum(axis=1) - 0.3j * CELLS[:, 0])


def plane(basis, half_width=6.0, height=1.5):
    points = (np.indices((101, 101)).reshape(2, -1).T - 50) @ np.array(basis)
    points = np.random.default_rng(0).permutation(points[np.abs(points).max(axis=1) <= half_width])
    return np.column_stack([points + 0.13, np.full(len(points), height)])


def scans(points, shifts=((0, 0, 0),)):
    fields = [CURRENTS @ dipole_field(points[:, None] - SOURCES - shift, K) for shift in shifts]
    return Scans(points, np.array([LIGHT]), np.array(fields)[:, None, :, :2])


def file_directions(limit_deg):
    x, y, z = unit_vectors(*np.random.default_rng(1).uniform(-limit_deg, limit_deg, (2, 200))).T
    return np.column_stack([x, z, y])


@pytest.mark.parametrize("basis", LATTICES.values(), ids=LATTICES)
def test_the_transform_gives_the_analytic_far_field(basis, caplog):
    u = file_directions(40)
    exact = -1j * ([0, 1, 0] - u * u[:, 1:2]) * (np.exp(1j * K * u @ SOURCES.T) @ CURRENTS)[:, None]
    error = PlaneWaveSpectra(scans(plane(basis))).vectors(0, u)[..., 0] - exact
    assert 20 * np.log10(np.abs(error).max() / np.abs(exact).max()) < -60
    assert not caplog.text


def test_interpolating_the_fft_gives_the_exact_sum():
    scanned, u = scans(plane(LATTICES["skew"], 2.5)), file_directions(89)
    spectra = PlaneWaveSpectra(scanned)
    sums = np.exp(1j * K * u @ scanned.points_m.T) @ scanned.fields[0, 0]
    exact = 1j * spectra.lattice.cell_area_m2 * u[:, 2:] * sums
    error = spectra.vectors(0, u)[:, :2, 0] - exact
    assert 20 * np.log10(np.abs(error).max() / np.abs(exact).max()) < -80


def test_scans_place_their_elements(tmp_path):
    write_scans(tmp_path / "a.npz", scans(plane(LATTICES["square"]), [(-1, 0, 0), (1, 0.5, 0)]))
    array = array_of(scans=tmp_path / "a.npz")
    np.testing.assert_allclose(array.positions_m, [[-1, 0, 0.25], [1, 0, -0.25]], atol=0.02)
    assert array.forward_only
    assert not array.fields(LIGHT, unit_vectors(120)).any()


def test_a_coarse_step_is_warned_of(caplog):
    PlaneWaveSpectra(scans(plane([[0.6, 0], [0, 0.4]], 2)))
    assert "600 mm is over half a wavelength above 250 MHz" in caplog.text


def test_a_lattice_is_found_through_the_jitter_of_a_probe():
    points = plane(LATTICES["skew"], 12)
    points += np.random.default_rng(2).uniform(-0.01, 0.01, points.shape)
    assert fit_scan_lattice(points).cell_area_m2 == pytest.approx(0.177, rel=1e-3)
    points[7, 0] += 0.15
    with pytest.raises(InputError, match="point 8 is not on one lattice"):
        fit_scan_lattice(points)
    with pytest.raises(InputError, match="span a plane"):
        fit_scan_lattice(np.arange(5.0)[:, None] * [1, 1, 0])
