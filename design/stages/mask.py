"""One stage's place in a chain, and the part of the rejection that falls to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.stages.rejection import Rejection, band_points


@dataclass(frozen=True)
class StagePlace:
    """A stage between `low` and `high` times the beam's rate, on one side of the filters."""

    low: int
    high: int
    beam_side: bool

    @property
    def factor(self) -> int:
        return self.high // self.low

    def cycles(self, signal: SignalSpec, frequency_hz: NDArray) -> NDArray:
        """Radiated frequencies in cycles per sample of the higher rate, folded into 0 to ½.

        A real, symmetric filter has the same magnitude at all that fold together.
        """
        origin_hz = signal.carrier_hz if self.beam_side else signal.shift_hz
        cycles = (frequency_hz - origin_hz) * signal.interpolation / (self.high * signal.rate_hz)
        return np.abs(cycles - np.rint(cycles))


@dataclass(frozen=True, eq=False)
class StageMask:
    """What a stage that changes the rate by `factor` must do. Frequencies are as in `StagePlace`.

    Its gain is `gain` × (1 ± `ripple`) over `passbands`, each [point], and at most `gain` ×
    `levels` [point] at `stops` [point]. If it `may_droop`, another stage makes up for a smooth
    loss.
    """

    factor: int
    gain: float
    passbands: tuple[NDArray, ...]
    ripple: float
    stops: NDArray
    levels: NDArray
    may_droop: bool

    @classmethod
    def of(cls, place: StagePlace, beams: Sequence[Rejection], ripple_share: float = 1.0) -> Self:
        """The mask for the images of `beams` that this stage is the first to tell from the band."""
        signal = beams[0].signal
        passbands = tuple(place.cycles(beam.signal, band_points(beam.signal)) for beam in beams)
        mask = cls(
            factor=place.factor,
            # Interpolation shares a tone among its images, and the filter restores it.
            gain=place.factor if signal.direction == "transmit" else 1,
            passbands=passbands,
            ripple=ripple_share * min(beam.ripple for beam in beams),
            stops=np.zeros(0),
            levels=np.zeros(0),
            # A real compensator cannot undo a slope across a complex beam's band.
            may_droop=place.beam_side or all(b.signal.carrier_hz == signal.shift_hz for b in beams),
        )
        for beam in beams:
            own = (beam.images % place.low == 0) & (beam.images % place.high != 0)
            mask = mask.with_stops(
                place.cycles(beam.signal, beam.frequency_hz[own]), beam.levels[own]
            )
        return mask

    def with_stops(self, stops: NDArray, levels: NDArray) -> Self:
        """The mask with these points too. Of points that coincide, the lowest level is kept."""
        levels = np.append(self.levels, levels)
        stops = np.append(self.stops, stops).round(12)
        order = np.argsort(levels, kind="stable")
        stops, first = np.unique(stops[order], return_index=True)
        return replace(self, stops=stops, levels=levels[order][first])

    @cached_property
    def passes(self) -> NDArray:
        """The points of all passbands, [point]."""
        return np.concatenate(self.passbands)

    def clearance(self, cycles: NDArray) -> NDArray:
        """How far each frequency lies from the nearest passband; zero or less within one."""
        gaps = [np.maximum(band.min() - cycles, cycles - band.max()) for band in self.passbands]
        return np.min(gaps, axis=0)
