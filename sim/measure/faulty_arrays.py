"""The SNDR and SFDR of one tone, as the arrays that `[tolerances]` describes would radiate it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam.tolerances import draw_errors, draw_jitter_s
from sigmabeam.design.numerics.chunks import chunked
from sigmabeam.design.spec.tolerances import TolerancesSpec
from sigmabeam.sim.measure.pins import PinSpectra, ToneRecord
from sigmabeam.sim.measure.spectra import Purity


@dataclass(frozen=True, eq=False)
class FaultyArrays:
    """The copies of `array` that `tolerances` draws, driven by pins that carry `record`.

    All share one run of jitter, since its noise averages out within a record.
    """

    array: Array
    tolerances: TolerancesSpec
    record: ToneRecord
    return_to_zero: bool

    def purities_db(self, *keys: str) -> NDArray:
        """The SNDR and the SFDR, [trial, 2], with the errors of `keys` and no others."""
        tolerances = self.tolerances.only(*keys)
        pins = self._pins.phasors(tolerances.edge, jittered=bool(tolerances.jitter))
        # What each pin radiates, [line, component, element, bit].
        terms = self._fields[..., None] * pins[:, None]
        errors = draw_errors(tolerances, *pins.shape[1:])
        frequency_hz = self.record.frequency_hz[:, None, None]
        at_pins_hz = self.record.signal.at_dac_hz(frequency_hz)
        bearings = self.array.bearings(self.record.direction)
        leads_s = np.vecdot(errors.offsets_m, bearings) / self.array.wave_speed

        def purities(trials: NDArray) -> NDArray:
            factors = errors.gains[trials, None, :, None]
            if tolerances.position or tolerances.skew:
                turns = frequency_hz * leads_s[trials, None, :, None]
                turns = turns - at_pins_hz * errors.skews_s[trials, None]
                factors = factors * np.exp(2j * np.pi * turns)
            radiated = np.einsum("tleb,lceb->tlc", factors, terms)
            return np.array([Purity.of(lines[0], lines[1:]) for lines in radiated])

        # With only these two errors, every array is the same.
        distinct = 1 if set(tolerances.errors) <= {"edge", "jitter"} else tolerances.trials
        found = chunked(purities, pins.size, np.arange(distinct))
        return np.broadcast_to(found, (tolerances.trials, 2))

    @property
    def tone_power(self) -> float:
        """The tone's squared field, from a faultless array."""
        tone = self._pins.phasors(0.0, jittered=False)[0].sum(axis=-1)
        return float(np.sum(np.abs(self._fields[0] @ tone) ** 2))

    @cached_property
    def _pins(self) -> PinSpectra:
        jitter_s = draw_jitter_s(self.tolerances, len(self.record.samples))
        return PinSpectra(self.record, self.return_to_zero, jitter_s)

    @cached_property
    def _fields(self) -> NDArray:
        """[line, component, element]."""
        return self.array.fields(self.record.frequency_hz, self.record.direction)
