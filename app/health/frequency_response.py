"""Faults in a beam's response over frequency: loss within the band, and copies of the band."""

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam import fir
from sigmabeam.design.beam.bounds.images import ImagePeak
from sigmabeam.design.beam.single_tap import SingleTapProblem
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.health.banks import BankView

# A phased array's instantaneous bandwidth is usually quoted for this loss.
_SQUINT_DB = 1.0
# A filter's band is usually taken to end at half power.
_DROOP_DB = 3.0
# Copies of 1 % are visible on an oscilloscope and audible in speech.
_IMAGE_DB = -40.0


def squint(bank: BankView) -> tuple[float, str] | None:
    """Weights that steer by phase point elsewhere at the band's edges."""
    problem = bank.problem
    if not isinstance(problem, SingleTapProblem) or problem.control != "phase" or _held(bank):
        return None
    loss_db, frequency_hz = problem.squint(bank.beam.final_taps)
    if loss_db <= _SQUINT_DB:
        return None
    cure = f"Replace {bank.key}.weights by {bank.key}.taps, and bound response.peak_error"
    if problem.signal.architecture == "analogue":
        cure = f'Set {bank.key}.weights.control = "delay-and-phase"'
    return loss_db, (
        f"{bank.title} loses {loss_db:.1f} dB at {show_hertz(frequency_hz, 4)}, since a beam that "
        f"is steered by phase squints. {cure}"
    )


def droop(bank: BankView) -> tuple[float, str] | None:
    """Filters whose response has no bound are held only to its mean."""
    if bank.spec.weights or bank.spec.taps_file or _held(bank):
        return None
    wanted = np.abs(bank.formulation.response.target(bank.band_hz))
    # Where the wanted response is zero, as a dipole's is at 0 Hz, nothing can be missing.
    shares = np.divide(bank.main_beam, wanted, out=np.ones_like(wanted), where=wanted > 0)
    loss_db = -amplitude_db(shares.min())
    if loss_db <= _DROOP_DB:
        return None
    return loss_db, (
        f"{bank.title} is {loss_db:.1f} dB down at {show_hertz(bank.band_hz[shares.argmin()], 4)}, "
        f"within the band. Bound {bank.key}.response.peak_error, with more taps if need be"
    )


def images(bank: BankView) -> tuple[float, str] | None:
    """What interpolation copies out of the band, or decimation folds into it."""
    signal = bank.problem.signal
    if signal.interpolation == 1 or bank.spec.weights:
        return None
    what = "an alias of the band" if signal.direction == "receive" else "an image of the band"
    return _copies(bank, "peak", fir.image_starts_hz(signal), what)


def mirror(bank: BankView) -> tuple[float, str] | None:
    """A real element's signal has the band at negative frequencies too.

    On transmit nothing lies there but the images of interpolation, which have their own check.
    """
    signal = bank.problem.signal
    if (signal.architecture, signal.direction) != ("upconverting", "receive") or bank.spec.weights:
        return None
    return _copies(bank, "in_band", fir.mirror_starts_hz(signal), "the band's mirror image")


def _held(bank: BankView) -> bool:
    """True if the spec bounds or minimises the error of the main beam's response."""
    spec = bank.spec
    errors = spec.response and (
        spec.response.rms_error,
        spec.response.peak_error,
        spec.response.mean_error,
    )
    otherwise = spec.flatness or spec.shape or spec.minimize == "peak-error"
    return bool(otherwise) or any(error is not None for error in errors or ())


def _copies(bank: BankView, key: str, starts_hz: NDArray, what: str) -> tuple[float, str] | None:
    if getattr(bank.spec.images, key, None) is not None or not bank.x.any():
        return None
    # Against the strongest filter, since the copies of a weak one matter that much less.
    bound = ImagePeak(key, None, bank.pattern.digital, starts_hz, weakest_passband=1.0)
    points, levels = bound.peaks(bank.x, np.inf)
    level_db = amplitude_db(levels.max())
    if level_db <= _IMAGE_DB:
        return None
    element, frequency_hz = points[levels.argmax()]
    cure = f"Bound {bank.key}.images.{key}, with more taps if need be"
    if bank.spec.taps_file:
        cure = f"{bank.cure(cure)}, or accept the level with {bank.key}.images.{key}"
    return level_db, (
        f"{bank.title} passes {what} at {level_db:.1f} dB, at "
        f"{show_hertz(_radiated_hz(bank, frequency_hz), 4)} on element {element:.0f}. {cure}"
    )


def _radiated_hz(bank: BankView, frequency_hz: float) -> float:
    """A filter's frequency, folded into the elements' Nyquist zone."""
    signal = bank.problem.signal
    cycles = (signal.cycles(frequency_hz) + 0.5) % 1 - 0.5
    if signal.architecture != "baseband":
        cycles = np.copysign(cycles, signal.centre_hz - signal.shift_hz)
    return signal.shift_hz + cycles * signal.rate_hz
