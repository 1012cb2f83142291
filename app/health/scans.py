"""Bounds that rest on what a near-field scan did not measure."""

from numpy.typing import NDArray

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.array.scan_coverage import ScanCoverage
from sigmabeam.design.numerics.regions import Area, box_area, sidelobe_area
from sigmabeam.health.banks import BankView

# What lies further out spans under 2 % of the direction cosines, which is a small part of a lobe.
_WHOLE_VIEW_DEG = 80.0
# Cutting the field off at the scan's edge leaves an error within the valid angle too. For scans of
# dipole arrays it is 30 dB or more under the level at the edge.
_TRUNCATION_DB = 30.0
# Points along each side of a region, edges included, at which the scan's view is tested.
_SIDE_POINTS = 25


def beyond_valid_angle(bank: BankView) -> tuple[float, str] | None:
    """Beyond the valid angle, the far field comes from rays that missed the scanned area."""
    coverage = bank.design.array.scan_coverage
    if coverage is None or coverage.valid_deg >= _WHOLE_VIEW_DEG:
        return None
    toward = bank.spec.toward
    beam = None, unit_vectors(toward.azimuth, toward.elevation)[None]
    places = {f"{bank.key}.toward": beam, **_bounded_regions(bank)}
    unseen = {
        key: angle_deg
        for key, (level_db, directions) in places.items()
        # What the scan left out is no stronger than its edge.
        if level_db is None or level_db < coverage.edge_db
        if (angle_deg := coverage.widest_unseen_deg(directions))
    }
    if not unseen:
        return None
    return max(unseen.values()), (
        f"{bank.title} is not known to meet {', '.join(unseen)}, out to "
        f"{max(unseen.values()):.0f}° from the scan's axis: {_facts(coverage)}. Give array.scans a "
        "wider or nearer plane, or keep those directions within the valid angle"
    )


def below_truncation(bank: BankView) -> tuple[float, str] | None:
    """A bound that is deeper than the error which the scan's edge leaves in every direction."""
    coverage = bank.design.array.scan_coverage
    if coverage is None:
        return None
    floor_db = coverage.edge_db - _TRUNCATION_DB
    regions = _bounded_regions(bank).items()
    deep = {key: db for key, (db, _) in regions if db is not None and db < floor_db}
    if not deep:
        return None
    return floor_db - min(deep.values()), (
        f"{bank.title} is not known to meet {', '.join(deep)}, as levels under about "
        f"{floor_db:.0f} dB are lost in the scan's error: {_facts(coverage)}. Give array.scans a "
        "wider or nearer plane"
    )


def _facts(coverage: ScanCoverage) -> str:
    return (
        f"the scan is valid to {coverage.valid_deg:.0f}°, and its edge is at "
        f"{coverage.edge_db:.1f} dB"
    )


def _bounded_regions(bank: BankView) -> dict[str, tuple[float | None, NDArray]]:
    """By key, each region's or null's deepest bound in dB, and directions [point, 3] that span it.

    A shape, an interferer and a region that is only minimised have no such bound.
    """
    regions: dict[str, tuple[float | None, NDArray]] = {}
    for index, null in enumerate(bank.spec.nulls):
        direction = unit_vectors(null.toward.azimuth, null.toward.elevation)
        regions[f"{bank.key}.nulls.{index}"] = null.peak, direction[None]
    for index, source in enumerate(bank.spec.interferers):
        direction = unit_vectors(source.toward.azimuth, source.toward.elevation)
        regions[f"{bank.key}.interferers.{index}"] = None, direction[None]
    for index, shape in enumerate(bank.spec.shape):
        regions[f"{bank.key}.shape.{index}"] = None, _span(box_area(shape.inside), bank)
    for index, spec in enumerate(bank.spec.sidelobes):
        bounds = [db for db in (spec.peak, spec.rms, spec.integrated, spec.mean) if db is not None]
        area = sidelobe_area(spec, bank.spec.toward, bank.pattern.band_hz)
        regions[f"{bank.key}.sidelobes.{index}"] = min(bounds, default=None), _span(area, bank)
    return regions


def _span(area: Area, bank: BankView) -> NDArray:
    # A region is largest at the top of the band, where what it leaves out is narrowest.
    return unit_vectors(*area.grid(bank.pattern.band_hz[1], _SIDE_POINTS))
