"""How many taps a beam's element filters need, at a given rate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, place_of
from sigmabeam.design.beam import BeamProblem
from sigmabeam.design.beam.bounds.images import WEAKEST_PASSBAND
from sigmabeam.design.beam.diagnosis import rough_solution
from sigmabeam.design.chain import FilterChain, Staging
from sigmabeam.design.converter import AnaloguePath
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.numerics.search import least
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.stages.rejection import is_near

SPARE_DB = 0.08
"""The least margin on every bound with which a length counts as enough. Without any, the taps could
not be rounded."""

MOST_BANKS = 7
"""Every length is tried on so many directions of a steering table, or on all if it has no more."""

# A few taps at a high rate can make any response in a narrow band, from differences of huge values.
# Taps this far above the drives that they give cost three more bits in every word.
_MOST_CANCELLING_DB = 18.0
# A solve of more unknowns than this takes several seconds, and a search makes a dozen.
_MOST_UNKNOWNS = 1_500
# The taps, beyond those that span the aperture, with which a search for the impossible gives up.
_MOST_SPARE_TAPS = 160
_LEAST_SPARE_TAPS = 16
# Past 50 taps, a few more cost next to nothing, and finding the very fewest takes most of the time.
_LENGTH_TOLERANCE = 0.04
# Advice on a length that has failed must not keep the error waiting for more than seconds.
_QUICK_UNKNOWNS = 600
_MOST_GROWTH = 8


class Ease(NamedTuple):
    """Filters are not strained if, with `margin_db` on each bound, their drive is at most this."""

    margin_db: float
    most_drive_db: float


class SolvedBank(NamedTuple):
    """Element filters `taps` [element, tap] that meet the bounds of `problem`."""

    problem: BeamProblem
    taps: NDArray

    @property
    def drive_db(self) -> float:
        """The beam's noise for unit errors on every element: also how hard they are driven."""
        sensitivity = self.problem.formulation().figures.sensitivity
        return float(power_db(sensitivity.value(self.problem.parameters(self.taps))))

    @property
    def cancelling_db(self) -> float:
        """How far the taps' energy is above the power of their response in the band."""
        band_hz, weights = self.problem.formulation().pattern.band_nodes
        in_band = np.abs(self._responses(band_hz)) ** 2 @ weights
        return float(power_db(np.sum(np.abs(self.taps) ** 2) / in_band.sum()))

    def relative_gains(self, frequency_hz: NDArray) -> NDArray:
        """The largest gain [frequency] of any element filter over its own mean in the band."""
        band_hz, weights = self.problem.formulation().pattern.band_nodes
        means = np.abs(self._responses(band_hz)) @ weights
        # As in the bound on images, a filter that is all but off does not count.
        means = np.maximum(means, WEAKEST_PASSBAND * means.max())
        return (np.abs(self._responses(frequency_hz)) / means[:, None]).max(axis=0)

    def _responses(self, frequency_hz: NDArray) -> NDArray:
        """Those of the element filters alone, [element, frequency]."""
        chain = self.problem.chain
        cycles = chain.signal.cycles(frequency_hz) * chain.spacing
        return np.polynomial.polynomial.polyval(np.exp(-2j * np.pi * cycles), self.taps.T)


@dataclass(frozen=True, eq=False)
class LengthSearch:
    """Element filters of any length for some `banks` of the beam `name`, within `staging`."""

    name: str
    banks: tuple[BeamSpec, ...]
    signal: SignalSpec
    array: Array
    staging: Staging | None = None
    _solved: dict[tuple[int, int, float], SolvedBank | None] = field(
        default_factory=dict, init=False
    )

    @classmethod
    def of(cls, spec: Spec, name: str, array: Array) -> Self:
        """The search on a sample of the beam's banks. Those that need the most delay come first."""
        banks = sorted(spec.banks(name).values(), key=lambda bank: -_delay_s(bank, array))
        chosen = np.unique(np.linspace(0, len(banks) - 1, MOST_BANKS).round().astype(int))
        return cls(name, tuple(banks[index] for index in chosen), spec.signal_of(name), array)

    def between_perfect_stages(self, multiple: int, real_taps: bool) -> Self:
        """The search at `multiple` times the beam's rate, if stages pass only the band."""
        signal = self.signal
        rates = {
            "architecture": "passband" if real_taps else signal.architecture,
            "sample_rate": signal.rate_hz * multiple / signal.interpolation,
            "interpolation": 1,
            "shift": signal.shift_hz,
            # The DAC keeps its rate, so its pulse becomes a part of the analogue response.
            "pulse": "impulse",
            "analogue_response": AnaloguePath(signal).tabulated(),
        }
        banks = tuple(_within_band(bank, signal, oversampled=multiple > 1) for bank in self.banks)
        return replace(self, banks=banks, signal=signal.model_copy(update=rates), staging=Staging())

    def solved(self, count: int, margin_db: float = SPARE_DB) -> list[SolvedBank] | None:
        """Each bank's optimum of `count` taps with this margin; None if one has none."""
        banks = []
        for index in range(len(self.banks)):
            if (bank := self._bank(index, count, margin_db)) is None:
                return None
            banks.append(bank)
        return banks

    def works(self, count: int, ease: Ease | None = None) -> bool:
        """True if `count` taps meet the bounds, and with `ease` if that is given."""
        return all(self._suits(index, ease, count) for index in range(len(self.banks)))

    def fewest(self, guess: int, most: int, ease: Ease | None = None) -> int | None:
        """The fewest taps, up to `most`, for which `works` holds."""
        # The first bank nearly always decides, so the others are tried only on its answer.
        count = _fewest(partial(self._suits, 0, ease), guess, most)
        if count is None or self.works(count, ease):
            return count
        return _fewest(partial(self.works, ease=ease), count + 1, most)

    def longer_than(self, count: int) -> int | None:
        """The fewest taps that work, where `count` do not; None if it would take long to find."""
        most = min(_MOST_GROWTH * count, _QUICK_UNKNOWNS // (len(self.array) * self._chain.parts))
        # Of an odd and an even length, one may never work.
        if most <= count or not (self.works(most) or self.works(most - 1)):
            return None
        return self.fewest(count + 1, most if self.works(most) else most - 1)

    @cached_property
    def aperture_taps(self) -> float:
        """The taps that span the longest delay across the array."""
        return _delay_s(self.banks[0], self.array) * self._chain.filter_rate_hz

    @property
    def most_taps(self) -> int:
        """The length at which a search gives up."""
        affordable = _MOST_UNKNOWNS // (len(self.array) * self._chain.parts)
        span = math.ceil(self.aperture_taps)
        return int(np.clip(affordable, span + _LEAST_SPARE_TAPS, span + _MOST_SPARE_TAPS))

    @property
    def ample_taps(self) -> int:
        """A length at which a bound that is still missed is the spec's fault, and quick to find."""
        return min(math.ceil(self.aperture_taps) + 2 * _LEAST_SPARE_TAPS, self.most_taps)

    @property
    def _chain(self) -> FilterChain:
        return FilterChain(self.signal, self.staging)

    def _suits(self, index: int, ease: Ease | None, count: int) -> bool:
        bank = self._bank(index, count, ease.margin_db if ease else SPARE_DB)
        if bank is None or ease is None:
            return bank is not None
        return bank.drive_db <= ease.most_drive_db and bank.cancelling_db <= _MOST_CANCELLING_DB

    def _bank(self, index: int, count: int, margin_db: float) -> SolvedBank | None:
        key = (index, count, margin_db)
        if key not in self._solved:
            beam = self.banks[index].model_copy(update={"taps": count})
            problem = BeamProblem(self.name, beam, self.signal, self.array, self.staging)
            x = rough_solution(problem.synthesis, margin_db)
            self._solved[key] = None if x is None else SolvedBank(problem, problem.taps(x))
        return self._solved[key]


def _fewest(works: Callable[[int], bool], guess: int, most: int) -> int | None:
    count = least(works, guess, most, _LENGTH_TOLERANCE)
    # Filters of odd and of even length have different centres, so each is a family of its own.
    while count and 2 < count < 2 / _LENGTH_TOLERANCE and works(count - 2):
        count = least(works, count - 2, count - 2)
    return count


def _delay_s(beam: BeamSpec, array: Array) -> float:
    """The time that a wave from the beam's direction or focus takes to cross the array."""
    return float(np.ptp(array.leads_m(place_of(beam.toward)))) / array.wave_speed


def _within_band(beam: BeamSpec, signal: SignalSpec, oversampled: bool) -> BeamSpec:
    """The beam without the bounds that perfect stages would meet for it."""
    low, high = signal.band

    def in_band(band: tuple[float, float] | None) -> bool:
        return band is None or (band[0] < high and band[1] > low)

    sidelobes = tuple(each for each in beam.sidelobes if in_band(each.band))
    interferers = tuple(each for each in beam.interferers if in_band(each.band))
    stopbands = tuple(each for each in beam.stopbands if is_near(each, signal))
    # An objective stays if something is left for it. A recording is at the elements' rate.
    left = {"interference": interferers, "peak-error": True, "noise-gain": False}
    minimize = beam.minimize if left.get(beam.minimize or "", sidelobes) else None
    # These two are on the whole filters' taps.
    dropped = ["tap_energy", "tap_sum"] + ["interference"] * (not interferers)
    # The whole chain's noise gain is then the power of the drives within the band.
    by_default = "efficiency" if oversampled and not minimize else None
    keys = {
        "maximize": beam.maximize or by_default,
        "minimize": minimize,
        "images": None,
        "sidelobes": sidelobes,
        "nulls": tuple(each for each in beam.nulls if in_band(each.band)),
        "stopbands": stopbands,
        "interferers": interferers,
        "noise_file": None,
        "limits": beam.limits.model_copy(update=dict.fromkeys(dropped)),
    }
    return beam.model_copy(update=keys)
