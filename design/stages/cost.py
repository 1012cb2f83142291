"""What stages, mixers and element filters are likely to cost, so that chains can be compared.

The unit is one adder as wide as a sample, with its register. The figures only rank the choices:
`cost.built.*` is counted on the cores themselves.
"""

import math
from dataclasses import dataclass

from sigmabeam.design.spec import Spec
from sigmabeam.design.stages.filters import FilterSize
from sigmabeam.design.stages.mask import StagePlace

# These six are fitted to the cores' own estimates. A multiplier, as a DSP block or as logic:
_MULTIPLIER = 16.0
# An accumulator that takes one signed digit per clock, with its addresses and its program:
_SERIAL_UNIT = 9.0
# The registers in which a channel's outputs wait once they have had their turn at it:
_SERIAL_CHANNEL = {"transmit": 2.5, "receive": 0.5}
# The counters of any block:
_CONTROL = 2.0
# Rounding a sum:
_CAST = 1.0
# A sample, a tap or a step of a program in a block RAM:
_MEMORY_WORD = 0.01
# Of two chains that need the same parts, the one that keeps them less busy leaves more to spare.
_ACTIVITY = 0.5
# A constant tap has about one signed digit for each of these many dB of the tightest bound.
_DB_PER_DIGIT = 24
# A CIC's adders are wider than a sample by its growth, which averages half of the whole.
_SAMPLE_BITS = 16
# The most that 18-bit samples can give, once they have room for peaks and for several roundings.
_ONE_BLOCK_DB = 85.0


@dataclass(frozen=True)
class CostModel:
    """The costs of the parts of the beamformer of `spec`, for so many `elements`."""

    spec: Spec
    elements: int

    def stage(self, size: FilterSize, place: StagePlace) -> float:
        """One beam's stage, or the stage of all elements."""
        signal = self.spec.signal
        if place.beam_side:
            channels = 1 if signal.architecture == "passband" else 2
        else:
            channels = self.elements * (2 if signal.architecture == "baseband" else 1)
        busy = channels * self._per_clock(place.low)
        if size.kind == "cic":
            width = 1 + size.order * math.log2(place.factor) / 2 / _SAMPLE_BITS
            copies = math.ceil(busy) + math.ceil(busy * place.factor)
            # A logic cell holds an adder's bit or a state's, and there may be more of either.
            return _CONTROL + size.order * width * max(copies, 2 * channels)
        # Each tap of a pair takes its own steps, but a PDM bit only picks the sign of a whole tap.
        pdm = signal.input == "pdm" and place.high == signal.interpolation and not place.beam_side
        steps = size.length / 2 if pdm else 2 * size.digits
        words = channels * size.length / (1 if signal.direction == "receive" else place.factor)
        # A half-band has one phase to compute, and its pairs of taps share their products.
        phases = 1 if size.kind == "half-band" else place.factor
        adders = size.digits + (0 if size.kind == "half-band" else size.length / 2) + _CAST * phases
        parallel = adders * math.ceil(busy) + words
        # What one accumulator cannot do in time takes multipliers.
        serial = _SERIAL_UNIT + _MULTIPLIER * (math.ceil(steps * busy) - 1)
        serial += _SERIAL_CHANNEL[signal.direction] * channels
        serial += _MEMORY_WORD * (words + steps)
        return _CONTROL + min(parallel, serial) + _ACTIVITY * steps * busy

    def element_filters(self, name: str, taps: int, real: bool, multiple: int) -> float:
        """Those of one beam, and its mixer, at `multiple` times the beam's rate."""
        signal = self.spec.signal_of(name)
        beam = self.spec.beams[name]
        per_tap = (
            1 if real else {"passband": 1, "upconverting": 2, "baseband": 4}[signal.architecture]
        )
        products = self.elements * taps * per_tap
        per_clock = self._per_clock(multiple)
        busy = products * per_clock
        variable = self.spec.hardware.writable_taps or any(
            b.steering for b in self.spec.beams.values()
        )
        if variable or per_clock <= 1 / 2:
            stored = _MEMORY_WORD * products * (2 + len(beam.steering))
            multiplier = _MULTIPLIER * self._blocks_per_product
            cost = multiplier * (math.ceil(busy) + _ACTIVITY * busy) + stored
        else:
            digits = 1 - min(beam.tightest_response_db or 0, 0) / _DB_PER_DIGIT
            cost = digits * products * max(per_clock, 1)
        quarters = 4 * (signal.carrier_hz - signal.shift_hz) * signal.interpolation
        quarters /= multiple * signal.rate_hz
        if not math.isclose(quarters, round(quarters), abs_tol=1e-9):
            cost += _CONTROL + _MULTIPLIER * math.ceil((2 if real else 4) * per_clock)
        return cost

    @property
    def _blocks_per_product(self) -> int:
        """Samples of more than a DSP block's width take two."""
        require = self.spec.require
        return 2 if max(require.sndr or 0, require.sfdr or 0) > _ONE_BLOCK_DB else 1

    def _per_clock(self, multiple: int) -> float:
        """The samples per clock at `multiple` times the beam's rate."""
        hardware = self.spec.hardware
        return multiple * hardware.lanes / (self.spec.signal.interpolation * hardware.fold)
