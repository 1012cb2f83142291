"""Bounds at angles that a near-field scan did not see."""

import numpy as np
import pytest

import sigmabeam
from sigmabeam.design.array.standins import dipole_field
from sigmabeam.design.formats.scans import Scans, write_scans
from support.antenna_files import LIGHT
from support.health import db, numbers

# In wavelengths: 8 × 8 dipoles a quarter above the ground, and the plane of the scan.
PLACES = np.column_stack([np.indices((8, 8)).reshape(2, -1).T / 2 - 1.75, np.zeros(64)])
HEIGHT = np.array([0, 0, 0.25])
PLANE = 1.0
BEAM = {
    "weights": {},
    "sidelobes": [{"inside": {"elevation": 0}, "beyond": 25, "peak": -30}],
    "nulls": [{"toward": {"azimuth": 40}, "peak": -60}],
}


def design_on_scan(folder, valid_deg, beam=BEAM):
    """The design, and the highest level on the scan's edge."""
    reach = 1.75 + PLANE * np.tan(np.radians(valid_deg))
    axis = np.linspace(-reach, reach, int(4 * reach) + 2)
    points = np.stack(np.broadcast_arrays(axis[:, None], axis, PLANE), axis=-1).reshape(-1, 3)
    direct, image = (
        dipole_field(points - (PLACES + s * HEIGHT)[:, None], 2 * np.pi) for s in (1, -1)
    )
    fields = (direct - image)[..., :2]
    write_scans(folder / "scan.npz", Scans(points, np.array([LIGHT]), fields[:, None], PLACES))
    sizes = np.linalg.norm(fields, axis=-1)
    on_edge = np.abs(points[:, :2]).max(axis=1) > reach - 1e-9
    data = {
        "array": {"scans": "scan.npz"},
        "signal": {"architecture": "analogue", "band": [LIGHT, LIGHT]},
        "beams": {"main": beam},
    }
    design = sigmabeam.optimise(sigmabeam.parse_spec(data, folder))
    return design, db(sizes[:, on_edge].max(axis=1) / sizes.max(axis=1)).max()


def exact_db(design, azimuth):
    """The dipoles' true pattern along the horizon, relative to broadside."""
    az = np.radians(np.append(azimuth, 0))[:, None]
    fields = np.sin(np.pi / 2 * np.cos(az)) * np.exp(
        2j * np.pi * np.sin(az) * design.positions_m[:, 0]
    )
    levels = fields @ design.beams["main"].ideal_taps[:, 0]
    return db(levels[:-1] / levels[-1])


@pytest.mark.parametrize("valid_deg", [37, 61])
def test_a_small_scan_gives_its_valid_angle_and_the_level_at_its_edge(valid_deg, tmp_path):
    design, edge_db = design_on_scan(tmp_path, valid_deg)
    assert exact_db(design, 40) > -57
    assert design.verdict == "pass with warnings"
    said = " ".join(design.warnings)
    assert "beams.main.sidelobes.0" in said and "beams.main.nulls.0" in said
    assert "array.scans" in said
    facts = numbers("valid to #°, and its edge is at # dB", said)
    assert facts == pytest.approx([valid_deg, edge_db], abs=0.06)


def test_a_wide_scan_holds_and_has_no_warning(tmp_path):
    design, _ = design_on_scan(tmp_path, 86)
    assert exact_db(design, np.r_[-90:-25, 25:90]).max() < -29.5 and exact_db(design, 40) < -57
    assert design.verdict == "pass"


def test_modest_bounds_within_the_valid_angle_have_no_warning(tmp_path):
    region = {"inside": {"azimuth": [-55, 55], "elevation": 0}, "beyond": 25, "peak": -20}
    design, _ = design_on_scan(tmp_path, 61, {"weights": {}, "sidelobes": [region]})
    assert exact_db(design, np.r_[-55:-25, 25:55]).max() < -19 and design.verdict == "pass"
