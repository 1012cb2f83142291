"""What stages, mixers and element filters are likely to cost, so that chains can be compared.

The unit is one adder as wide as a sample, with its register. The figures only rank the choices:
`cost.built.*` is counted on the cores themselves.
"""

import math
from dataclasses import dataclass

from sigmabeam.design.spec import Spec
from sigmabeam.design.stages.filters import FilterSize
from sigmabeam.design.stages.mask import StagePlace

# A multiplier of two variables, as a DSP block or as logic.
_MULTIPLIER = 16.0
# An accumulator that takes one digit per clock, with its shifter and its table.
_SERIAL_UNIT = 5.0
# The counters and the handshake of any stage.
_CONTROL = 2.0
_REGISTER = 0.3
_MEMORY_WORD = 0.003
# Of two chains that need the same parts, the one that keeps them less busy leaves more to spare.
_ACTIVITY = 0.5
# A constant tap has about one signed digit for each of these many dB of the tightest bound.
_DB_PER_DIGIT = 24
# A CIC's adders are wider than a sample by its growth, which averages half of the whole.
_SAMPLE_BITS = 16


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
            return _CONTROL + size.order * width * (copies + 2 * _REGISTER * channels)
        # The two taps of a pair share their digits only where they meet in one sum.
        shared = size.kind == "half-band" or place.factor <= 2 or signal.direction == "receive"
        pairs = size.length / (4 if size.kind == "half-band" else 2)
        adders = size.digits + pairs if shared else 2 * size.digits
        words = channels * size.length / (1 if signal.direction == "receive" else place.factor)
        parallel = adders * math.ceil(busy) + _REGISTER * words
        serial = _SERIAL_UNIT * math.ceil(adders * busy) + _MEMORY_WORD * words
        return _CONTROL + min(parallel, serial) + _ACTIVITY * adders * busy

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
            cost = _MULTIPLIER * math.ceil(busy) + stored + _ACTIVITY * _MULTIPLIER * busy
        else:
            digits = 1 - min(beam.tightest_response_db or 0, 0) / _DB_PER_DIGIT
            cost = digits * products * max(per_clock, 1)
        quarters = 4 * (signal.carrier_hz - signal.shift_hz) * signal.interpolation
        quarters /= multiple * signal.rate_hz
        if not math.isclose(quarters, round(quarters), abs_tol=1e-9):
            cost += _CONTROL + _MULTIPLIER * math.ceil((2 if real else 4) * per_clock)
        return cost

    def _per_clock(self, multiple: int) -> float:
        """The samples per clock at `multiple` times the beam's rate."""
        hardware = self.spec.hardware
        return multiple * hardware.lanes / (self.spec.signal.interpolation * hardware.fold)
