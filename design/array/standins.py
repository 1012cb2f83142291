"""Stand-ins for measured antennas. They are computed from short dipoles, and nothing is measured.

Both are in the frame of a pattern file: the array lies on a ground plane at z = 0 and faces +z.
The currents run along y, which is vertical once the array faces +y.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from sigmabeam.design.atomic import write_text
from sigmabeam.design.formats.patterns import Patterns, write_patterns
from sigmabeam.design.formats.patterns.model import spherical_basis
from sigmabeam.design.formats.scans import Scans
from sigmabeam.design.numerics.free_space import WAVE_IMPEDANCE_OHM

_AXIS = np.array([0.0, 1.0, 0.0])
_MIRROR = np.array([1.0, 1.0, -1.0])
_PORT_OHM = 50.0


def dipole_field(offsets_m: NDArray, wavenumber: float) -> NDArray:
    """The exact field [..., 3] at offsets [..., 3] from a short dipole along y.

    Far away it is −j exp(−jkr)/r times the part of the axis that lies across the path. At an offset
    of zero it is the finite part of the field, which gives the radiation resistance.
    """
    distances = np.linalg.norm(offsets_m, axis=-1, keepdims=True)
    apart = np.where(distances > 0, distances, 1)
    along = offsets_m * offsets_m[..., 1:2] / apart**2
    x = wavenumber * apart
    shape = 1j * (_AXIS - along) / x + (_AXIS - 3 * along) * (1 / x**2 - 1j / x**3)
    return -wavenumber * np.where(distances > 0, np.exp(-1j * x) * shape, 2 / 3 * _AXIS)


def _over_ground(points_m: NDArray, dipoles_m: NDArray, wavenumber: float) -> NDArray:
    """The fields [point, dipole, 3] of dipoles together with their images in the ground."""
    direct, image = (points_m[:, None] - source for source in (dipoles_m, dipoles_m * _MIRROR))
    return dipole_field(direct, wavenumber) - dipole_field(image, wavenumber)


def coupled_dipoles(
    count: tuple[int, int] = (8, 6),
    frequencies_hz: tuple[float, ...] = (8e9, 9e9, 10e9, 11e9, 12e9),
) -> tuple[Patterns, NDArray]:
    """Embedded patterns and S-parameters [frequency, port, port] of a lossless dipole grid.

    The pitch is half the shortest wavelength and the height a quarter of the middle one. Alone in
    space each dipole would be a 50 Ω series resonator with a Q of 2, tuned to the middle. The
    mutual impedances are exact, so power balances.
    """
    middle = float(np.mean(frequencies_hz))
    pitch = speed_of_light / max(frequencies_hz) / 2
    height = speed_of_light / middle / 4
    cells = np.indices(count).reshape(2, -1).T - (np.array(count) - 1) / 2
    positions = np.column_stack([cells * [pitch, -pitch], np.zeros(len(cells))])
    dipoles = positions + np.array([0, 0, height])
    identity = np.eye(len(cells))
    theta, phi = np.arange(0, 91, 3.0), np.arange(0, 360, 4.0)
    basis = spherical_basis(theta, phi)
    directions = basis[:, :, 0]
    across = basis[:, :, 1:] @ _AXIS
    fields = []
    scattering = []
    for frequency in frequencies_hz:
        wavenumber = 2 * np.pi * frequency / speed_of_light
        # In units of the radiation resistance; 1.5 is a short dipole's directivity.
        impedance = -1.5 * _over_ground(dipoles, dipoles, wavenumber) @ _AXIS / wavenumber
        impedance += 2j * (frequency / middle - middle / frequency) * identity
        admittance = np.linalg.inv(impedance + identity)
        scattering.append(identity - 2 * admittance)
        # In units of the port impedance, one incident watt is a source of √8 peak volts.
        strengths = np.sqrt(8 * 1.5 * WAVE_IMPEDANCE_OHM / (4 * np.pi)) * admittance
        ground = 2 * np.sin(wavenumber * height * directions[..., 2:])
        scalars = ground * np.exp(1j * wavenumber * directions @ positions.T) @ strengths
        fields.append(np.moveaxis(scalars, -1, 0)[..., None] * across)
    patterns = Patterns(
        theta,
        phi,
        np.stack(fields, axis=1),
        np.array(frequencies_hz),
        power_w=np.ones((len(cells), len(frequencies_hz))),
        positions_m=positions,
        over_ground=True,
    )
    return patterns, np.array(scattering)


def write_coupled_dipoles(folder: Path | str, count: tuple[int, int] = (8, 6)) -> tuple[Path, Path]:
    """Write the computed patterns and S-parameters of a coupled dipole array, for 8 to 12 GHz.

    Args:
        folder: Where to write `stand-in.npz` and `stand-in.sNp`.
        count: The columns and rows of the grid.

    Returns:
        The two paths, for `array.patterns` and `array.s_parameters`.
    """
    patterns, scattering = coupled_dipoles(count)
    assert patterns.frequencies_hz is not None
    paths = Path(folder, "stand-in.npz"), Path(folder, f"stand-in.s{len(patterns)}p")
    write_patterns(paths[0], patterns)
    lines = ["! A stand-in, computed from short dipoles", f"# Hz S RI R {_PORT_OHM:g}"]
    for frequency, matrix in zip(patterns.frequencies_hz, scattering, strict=True):
        rows = (" ".join(f"{z.real:.9e} {z.imag:.9e}" for z in row) for row in matrix)
        lines.append(f"{frequency:g} " + "\n".join(rows))
    write_text(paths[1], "\n".join(lines) + "\n")
    return paths


def mixed_size_scans(cells: int = 8, frequency_hz: float = 2e9) -> Scans:
    """Near-field scans, on a triangular lattice, of a square array with two sizes of element.

    Each of the `cells` × `cells` squares is half a wavelength wide and holds four dipoles. In one
    corner each dipole is an element; elsewhere a square's four are fed together. Each channel has
    a seeded error of about 0.5 dB and 10°, as before calibration.
    """
    wavelength = speed_of_light / frequency_hz
    places = np.indices((2 * cells, 2 * cells)).reshape(2, -1).T
    small = (places < 2 * (cells // 3)).all(axis=1, keepdims=True)
    _, element_of = np.unique(np.where(small, places, places // 2 * 2), axis=0, return_inverse=True)
    feeds = np.eye(element_of.max() + 1)[element_of.ravel()]
    dipoles = np.column_stack([places - cells + 0.5, np.full(len(places), 0.8)]) * wavelength / 4
    # 0.5 dB in nepers, and 10° in radians.
    errors = np.random.default_rng(2013).normal(size=(feeds.shape[1], 2)) @ [0.058, 0.175j]
    steps = np.indices((8 * cells, 8 * cells)).reshape(2, -1).T - 4 * cells
    # Steps of 0.55 wavelengths do not alias on a triangular lattice. The plane is two wavelengths
    # up, and reaches five beyond the array.
    plane = steps @ np.array([[1, 0], [0.5, np.sqrt(0.75)]]) * 0.55
    plane = plane[np.abs(plane).max(axis=1) <= cells / 4 + 5]
    points = np.column_stack([plane, np.full(len(plane), 2)]) * wavelength
    near = _over_ground(points, dipoles, 2 * np.pi / wavelength)[..., :2]
    fields = np.einsum("pdc,de->epc", near, feeds / np.sqrt(feeds.sum(axis=0)) * np.exp(errors))
    positions = feeds.T @ dipoles / feeds.sum(axis=0)[:, None] * [1, 1, 0]
    return Scans(points, np.array([frequency_hz]), fields[:, None], positions)
