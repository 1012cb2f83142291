"""How many taps a beam's element filters need, at a given rate."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.beam import BeamProblem
from sigmabeam.design.chain import Staging
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.stages.rejection import is_near
from sigmabeam.design.stages.search import least

SPARE_DB = 0.3
"""The margin on every bound with which a length counts as enough. Without any, the taps could not
be rounded."""

# A few taps at a high rate can make any response in a narrow band, from differences of huge values.
# Taps this far above the drives that they give cost three more bits in every word.
_MOST_CANCELLING_DB = 18.0
# A solve of more unknowns than this takes several seconds, and a search makes a dozen.
_MOST_UNKNOWNS = 1_500
# The taps, beyond those that span the aperture, with which a search for the impossible gives up.
_MOST_SPARE_TAPS = 160
_LEAST_SPARE_TAPS = 16


class SolvedFilters(NamedTuple):
    """Element filters `taps` [element, tap] that meet the bounds of `problem`.

    `drive_db` is the noise that reaches the beam from errors of unit power on every element, which
    on transmit is also how hard they are driven. `cancelling_db` is how far the taps' energy is
    above the drives' power.
    """

    problem: BeamProblem
    taps: NDArray
    drive_db: float
    cancelling_db: float


@dataclass(frozen=True, eq=False)
class LengthSearch:
    """Element filters of any length for one direction of a beam, within `staging`, if any."""

    name: str
    beam: BeamSpec
    signal: SignalSpec
    array: Array
    staging: Staging | None = None
    _solved: dict[int, SolvedFilters | None] = field(default_factory=dict, init=False)

    def between_perfect_stages(self, multiple: int, real_taps: bool) -> "LengthSearch":
        """The search at `multiple` times the beam's rate, if stages pass only the band."""
        signal = self.signal
        low, high = signal.band

        def in_band(band: tuple[float, float] | None) -> bool:
            return band is None or (band[0] < high and band[1] > low)

        sidelobes = tuple(each for each in self.beam.sidelobes if in_band(each.band))
        minimize = self.beam.minimize if sidelobes and self.beam.minimize != "noise-gain" else None
        # The noise gain is then the power of the drives within the band.
        by_default = "efficiency" if multiple > 1 and not minimize else None
        beam = {
            "maximize": self.beam.maximize or by_default,
            "images": None,
            "sidelobes": sidelobes,
            "minimize": minimize,
            "nulls": tuple(each for each in self.beam.nulls if in_band(each.band)),
            "stopbands": tuple(each for each in self.beam.stopbands if is_near(each, signal)),
            # These are on the whole filters' taps.
            "limits": self.beam.limits.model_copy(update={"tap_energy": None, "tap_sum": None}),
        }
        rates = {
            "architecture": "passband" if real_taps else signal.architecture,
            "sample_rate": signal.rate_hz * multiple / signal.interpolation,
            "interpolation": 1,
            "shift": signal.shift_hz,
        }
        tables = (self.beam.model_copy(update=beam), signal.model_copy(update=rates))
        return LengthSearch(self.name, *tables, self.array, Staging())

    def problem(self, taps: int) -> BeamProblem:
        beam = self.beam.model_copy(update={"taps": taps})
        return BeamProblem(self.name, beam, self.signal, self.array, self.staging)

    def solved(self, count: int) -> SolvedFilters | None:
        """The optimum of `count` taps with some margin for rounding; None if there is none."""
        if count not in self._solved:
            problem = self.problem(count)
            taps = problem.solve_with_margin(SPARE_DB, None)
            self._solved[count] = None if taps is None else _judged(problem, taps)
        return self._solved[count]

    def fewest(self, guess: int, most: int, most_drive_db: float = math.inf) -> int | None:
        """The fewest taps up to `most` that meet the bounds and are sound by `most_drive_db`."""

        def works(count: int) -> bool:
            found = self.solved(count)
            return found is not None and is_sound(found, most_drive_db)

        count = least(works, guess, most)
        # Filters of odd and of even length have different centres, so each is a family of its own.
        while count and count > 2 and works(count - 2):
            count = least(works, count - 2, count - 2)
        return count

    @cached_property
    def aperture_taps(self) -> float:
        """The taps that span the delay across the array, toward the beam."""
        return aperture_delay_s(self.beam, self.array) * self.problem(1).chain.filter_rate_hz

    @property
    def ample_taps(self) -> int:
        """A length at which a bound that is still missed is the spec's fault, and quick to find."""
        return min(math.ceil(self.aperture_taps) + 2 * _LEAST_SPARE_TAPS, self.most_taps)

    @property
    def most_taps(self) -> int:
        """The length at which a search gives up."""
        affordable = _MOST_UNKNOWNS // (len(self.array) * self.problem(1).chain.parts)
        span = math.ceil(self.aperture_taps)
        return int(np.clip(affordable, span + _LEAST_SPARE_TAPS, span + _MOST_SPARE_TAPS))


def aperture_delay_s(beam: BeamSpec, array: Array) -> float:
    """The time that a wave from the beam's direction takes to cross the array."""
    direction = unit_vectors(beam.toward.azimuth, beam.toward.elevation)
    return float(np.ptp(array.positions_m @ direction)) / array.wave_speed


def is_sound(filters: SolvedFilters, most_drive_db: float) -> bool:
    """True if the filters meet their bounds without strain; always, for an infinite limit."""
    if math.isinf(most_drive_db):
        return True
    return filters.drive_db <= most_drive_db and filters.cancelling_db <= _MOST_CANCELLING_DB


def _judged(problem: BeamProblem, taps: NDArray) -> SolvedFilters:
    formulation = problem.formulation()
    drive = formulation.figures.sensitivity.value(problem.parameters(taps))
    frequency_hz, weights = formulation.pattern.band_nodes
    chain = problem.chain
    in_band = np.abs(chain.responses(taps, frequency_hz) / chain.gain(frequency_hz)) ** 2
    cancelling = np.sum(np.abs(taps) ** 2) / np.sum(in_band @ weights)
    return SolvedFilters(problem, taps, float(power_db(drive)), float(power_db(cancelling)))
