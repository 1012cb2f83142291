"""Bounds on a loop's noise in sectors of their own: Scholnik (2006), equations (4.22) to (4.25)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.loop.bands import check_nyquist
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.loop.linear_model import filters_met
from sigmabeam.design.loop.noise import NoiseMeasure, noise_gain, objective_noise
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.spec.modulator import ModulatorSpec
from sigmabeam.design.spec.signal import SignalSpec

# Two searches for the same peak agree to about this, which is too little to be printed.
_TOLERANCE_DB = 0.004


@dataclass(frozen=True, eq=False)
class NoiseBound:
    """`noise` ≤ `limit`, as the spec's `key` states it. An SNR is the inverse of its measure."""

    key: str
    noise: NoiseMeasure
    limit: float

    @property
    def relative(self) -> NoiseMeasure:
        """The noise as a share of the limit."""
        return self.noise.scaled(1 / self.limit)

    @property
    def is_snr(self) -> bool:
        return self.key.endswith("snr")

    def stated_db(self, noise: float) -> float:
        """A value of the measure, in the sense that the key has."""
        return float(power_db(noise)) * (-1 if self.is_snr else 1) + 0.0

    def lowered(self, room_db: float) -> "NoiseBound":
        return replace(self, limit=self.limit * 10 ** (-room_db / 10))

    def excess_db(self, loop: LoopFilter) -> float:
        """How far the filter passes the bound, over the whole sector; negative if it keeps it."""
        return float(power_db(self.noise.value(loop) / self.limit))

    def measure(self, loop: LoopFilter, slice_length: int | None = None) -> Measurement:
        """The requirement on the unsliced filter and, with a `slice_length`, the sliced level."""
        value_db = self.stated_db(self.noise.value(loop))
        requirement = Requirement(
            self.key,
            round(self.stated_db(self.limit), 9),
            value_db,
            sense="at least" if self.is_snr else "at most",
            tolerance=_TOLERANCE_DB,
        )
        metrics = {f"{self.key}_db": value_db}
        if slice_length:
            met = [(share, self.noise.level(cut)) for share, cut in filters_met(loop, slice_length)]
            sliced = self.noise.summary(lambda at: np.sum([s * level(at) for s, level in met], 0))
            metrics[f"{self.key}_sliced_db"] = self.stated_db(sliced)
        return Measurement((requirement,), metrics)


def noise_bounds(
    spec: ModulatorSpec, signal: SignalSpec, array: Array, skew: NDArray, index: NDArray
) -> tuple[NoiseBound, ...]:
    """A bound for each level in `spec.noise_bounds`, for taps within `index` [tap, 3]."""
    bounds = []
    for number, table in enumerate(spec.noise_bounds):
        key = f"modulator.noise_bounds.{number}"
        if table.band:
            check_nyquist(f"{key}.band", table.band, signal)
        sectored = spec.model_copy(update={"sector": table.sector})
        gain = noise_gain(sectored, signal, array, skew, index, table.band, key)
        for name, most_db in table.most_noise_db.items():
            noise = objective_noise(gain, name.replace("_", "-"))
            bounds.append(NoiseBound(f"{key}.{name}", noise, 10 ** (most_db / 10)))
    return tuple(bounds)
