"""Gain where none was wanted: in another direction than the beam's, or outside the band."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.beam import Pattern
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.numerics.peaks import grid_counts, local_maxima
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.health.banks import POINTS_PER_RIPPLE, BankView, show_angles

# The aimed direction is then outside the strongest lobe's half-power width. The elements' own
# pattern pulls a scanned beam's peak aside by less.
_STRAY_LOBE_DB = 3.0
# A flatness grid often spans the main lobe down to about 6 dB. Beyond this it has left the beam.
_SUNKEN_DB = 10.0
# Filters that equalise their elements commonly rise 10 dB just outside the band. At this level, a
# signal there with a tenth of the wanted one's amplitude is as loud as it.
_OUT_OF_BAND_DB = 20.0
# The bound that is advised, with room for rounding beneath the level above.
_ADVISED_STOPBAND_DB = 15

# Within this many of the array's radii, the nearest elements outweigh the others.
_CLEAR_RADII = 1.5

# Directions are searched at so many frequencies: in the band, and among the suspects outside it.
_BAND_FREQUENCIES = 5
_SUSPECT_FREQUENCIES = 12
# Grid points per lobe, from which the search climbs to the peaks.
_DENSITY = 4
# Grid points × elements: for all banks of a beam together (about a second), and at least for each.
# A larger array gets a coarser grid, which may miss a lobe but cannot invent one.
_MOST_TERMS = 3e7
_LEAST_TERMS = 1e6
# A term of a spherical wave costs about this many of a plane one on a lattice.
_NEAR_COST = 4
# Directions 15° apart, and the most that an element's field is taken to exceed its best of those.
_COARSE = unit_vectors(*np.meshgrid(np.arange(-180, 180, 15), np.arange(-75, 76, 15)))
_COARSE_HEADROOM = 1.5


def stray_lobe(bank: BankView) -> tuple[float, str] | None:
    """A direction in which the band is much stronger than where the beam was aimed."""
    if len(bank.pattern.array) == 1 or not bank.x.any():
        return None
    frequency_hz = np.linspace(*bank.pattern.band_hz, _BAND_FREQUENCIES)
    frequency_hz = np.unique([*frequency_hz, bank.band_hz[bank.main_beam.argmax()]])
    aimed = max(bank.main_beam.max(), _highest_shaped(bank))
    floor = aimed * amplitude(_STRAY_LOBE_DB)
    level, peak_hz, *angles = _strongest(bank, bank.x, frequency_hz, floor)
    if level <= floor:
        return None
    excess_db = amplitude_db(level) - amplitude_db(aimed)
    cure = f'Bound that region with [[{bank.key}.sidelobes]] and peak = "0 dB"'
    if bank.spec.taps_file:
        cure = f"Set {bank.key}.toward to where the taps of its file point"
    elif bank.spec.shape and not _highest_shaped(bank):
        cure = f"Set {bank.key}.toward within its shape, since its figures are measured there"
    elif _delay_steered_level(bank, peak_hz, *angles) > amplitude(_STRAY_LOBE_DB):
        cure = (
            "Plain delays do no better, so change array.count or array.spacing, or aim "
            f"{bank.key} nearer to where the elements point"
        )
    elif bank.spec.nulls:
        cure += f", or keep the beam further from {bank.key}.nulls"
    return excess_db, (
        f"{bank.title} is {excess_db:.1f} dB stronger toward {show_angles(*angles)} than where it "
        f"is aimed, at {show_hertz(peak_hz, 4)}. {cure}"
    )


def _highest_shaped(bank: BankView) -> float:
    """The highest level that the beam's shapes allow; 0 unless it is aimed into one of them."""
    shapes = bank.spec.shape
    if not any(shape.inside.holds(bank.spec.toward) for shape in shapes):
        return 0.0
    return max(amplitude(db + (shape.ripple or 0)) for shape in shapes for _, db in shape.levels)


def sunken_flatness(bank: BankView) -> tuple[float, str] | None:
    """`flatness` lets each direction find its own level, so it makes no beam wider."""
    if not bank.spec.flatness or bank.spec.shape or not bank.main_beam.any():
        return None
    grid = bank.formulation.flatness
    levels = np.abs(grid.level_rows @ bank.x)
    loss_db = amplitude_db(levels.max()) - amplitude_db(levels.min())
    if loss_db <= _SUNKEN_DB:
        return None
    weakest = levels.argmin()
    return loss_db, (
        f"{bank.title} is {loss_db:.1f} dB down toward "
        f"{show_angles(grid.azimuth[weakest], grid.elevation[weakest])}, within its flatness grid. "
        "That table holds the response flat over frequency, at any level; to hold the level over "
        f"angle, use [[{bank.key}.shape]]"
    )


def _delay_steered_level(bank: BankView, *point: float) -> float:
    """The pattern of time-delay steering, whose beam is 1, at a frequency and two angles."""
    pattern = bank.formulation.figures.delay_steered
    frequency_hz, azimuth, elevation = point
    return float(pattern.magnitudes(np.ones(len(pattern.array)), frequency_hz, azimuth, elevation))


def out_of_band_gain(bank: BankView) -> tuple[float, str] | None:
    """A frequency outside the band at which some direction has far more gain than the beam."""
    if bank.problem.chain.whole(bank.beam.final_taps).shape[1] == 1 or not bank.main_beam.any():
        return None
    signal = bank.problem.signal
    floor = bank.main_beam.max() * amplitude(_OUT_OF_BAND_DB)
    level, peak_hz, *angles = _strongest_outside(bank, bank.beam.final_taps, floor)
    edges = zip(signal.nyquist_zone_hz, signal.band, strict=True)
    bands = [sorted(pair) for pair in edges if pair[0] != pair[1]]
    shown = " and ".join(
        f'["{show_hertz(low, 12)}", "{show_hertz(high, 12)}"]' for low, high in bands
    )
    cure = (
        f'Add [[{bank.key}.stopbands]] for band = {shown}, with peak = "{_ADVISED_STOPBAND_DB} dB" '
        f"or the least that is within reach; or bound {bank.key}.limits.tap_energy"
    )
    if signal.architecture == "upconverting" and not bank.beam.staging:
        # A real element signal meets complex taps at both signs of its frequency. Stages pass one.
        mirrored = _strongest_outside(bank, bank.beam.final_taps.conj(), floor)
        if mirrored[0] > level:
            level, peak_hz, *angles = mirrored
            cure = f"Bound {bank.key}.limits.tap_energy"
    if level <= floor:
        return None
    excess_db = amplitude_db(level / bank.main_beam.max())
    return excess_db, (
        f"{bank.title} has {excess_db:.1f} dB more gain at {show_hertz(peak_hz, 4)}, outside the "
        f"band, than in its beam; that is toward {show_angles(*angles)}. {bank.cure(cure)}"
    )


def _strongest_outside(
    bank: BankView, taps: NDArray, floor: float
) -> tuple[float, float, float, float]:
    """`_strongest`, over the rest of the Nyquist zone, less any stopband that holds all round."""
    signal = bank.problem.signal
    whole = bank.problem.chain.whole(taps)
    count = fft.next_fast_len(max(POINTS_PER_RIPPLE * whole.shape[1], 512))
    frequency_hz = signal.shift_hz + signal.rate_hz * fft.fftfreq(count)
    low, high = signal.nyquist_zone_hz
    open_ = (low <= frequency_hz) & (frequency_hz <= high)
    bounded = [
        each.band for each in bank.spec.stopbands if each.peak is not None and not each.inside
    ]
    for start, stop in (signal.band, *bounded, *(each.band for each in bank.spec.passbands)):
        open_ &= (frequency_hz < start) | (frequency_hz > stop)
    # No direction gets more than all elements in phase, which clears most designs at once.
    fields = bank.pattern.array.fields(np.linspace(low, high, 3)[:, None, None], _COARSE)
    strengths = _COARSE_HEADROOM * np.linalg.norm(fields, axis=-2).max(axis=(0, 1, 2))
    ceiling = strengths @ np.abs(fft.fft(whole, count))
    suspects = np.flatnonzero(open_ & (ceiling > floor))
    if not len(suspects):
        return 0.0, 0.0, 0.0, 0.0
    x = bank.problem.parameters(taps)
    spread = suspects[:: max(len(suspects) // _SUSPECT_FREQUENCIES, 1)]
    chosen = np.append(spread, suspects[ceiling[suspects].argmax()])
    *_, azimuth, elevation = _strongest(bank, x, frequency_hz[chosen], floor)
    # The best frequency in that direction, and then the best direction at that frequency.
    best = bank.pattern.magnitudes(x, frequency_hz[suspects], azimuth, elevation).argmax()
    return _strongest(bank, x, frequency_hz[suspects[[best]]], floor)


def _strongest(
    bank: BankView, x: NDArray, frequency_hz: NDArray, floor: float
) -> tuple[float, float, float, float]:
    """The highest level of x at any of these frequencies, and its frequency, azimuth, elevation."""
    pattern = bank.pattern.over((frequency_hz.min(), frequency_hz.max()))
    if pattern.range_m and pattern.range_m < _CLEAR_RADII * pattern.radii_m[1]:
        # A sphere this small passes beside the elements, where the field says nothing of lobes.
        angles = bank.spec.toward.azimuth, bank.spec.toward.elevation
        levels = pattern.magnitudes(x, frequency_hz, *angles)
        return float(levels.max()), float(frequency_hz[levels.argmax()]), *angles
    banks = len(bank.design.beams[bank.name].banks)
    points = max(_MOST_TERMS / banks, _LEAST_TERMS) / len(pattern.array) / len(frequency_hz)
    points /= _NEAR_COST if pattern.range_m else 1
    found = _search(pattern, x, frequency_hz, (-90, 90), points)
    if found[0] <= floor:
        return found
    # A lobe is often a cone or has mirror images, and is best named where the user will look.
    level = bank.spec.toward.elevation
    on_cut = _search(pattern, x, np.array([found[1]]), (level, level), points)
    return on_cut if on_cut[0] > max(0.99 * found[0], floor) else found


def _search(
    pattern: Pattern,
    x: NDArray,
    frequency_hz: NDArray,
    elevations: tuple[float, float],
    most_points: float,
) -> tuple[float, float, float, float]:
    array = pattern.array
    # Elements that are alike front and back, in one plane, have a pattern that is too.
    flat = not np.ptp(array.positions_m[:, 1]) and array.frequencies_hz is None
    edge = 90 if array.forward_only or (flat and array.components == 1) else 180
    bottom, top = elevations
    _, up, across = pattern.turn_rates
    phases = [up * (top - bottom) if top > bottom else None, across * 2 * edge]
    coarseness = math.prod(grid_counts(phases, density=_DENSITY)[0]) / most_points
    coarseness = max(coarseness, 1) ** (0.5 if top > bottom else 1)

    def angles(up: NDArray, across: NDArray) -> tuple[NDArray, NDArray]:
        return edge * (2 * across - 1), bottom + (top - bottom) * up

    points, levels = local_maxima(
        lambda index, up, across: pattern.magnitudes(x, frequency_hz[index], *angles(up, across)),
        [phase and phase / coarseness for phase in phases],
        np.inf,
        [len(frequency_hz)],
        _DENSITY,
    )
    index, *place = points[levels.argmax()]
    azimuth, elevation = angles(*place)
    return float(levels.max()), float(frequency_hz[int(index)]), float(azimuth), float(elevation)
