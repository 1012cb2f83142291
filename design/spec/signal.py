"""The `[signal]` table."""

from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from sigmabeam.design.errors import InputError
from sigmabeam.design.limits import MAX_INTERPOLATION
from sigmabeam.design.spec.fields import Band, Count, Hertz, Rate, SpecKeyError, SpecTable
from sigmabeam.design.spec.units import show_hertz

if TYPE_CHECKING:
    from numpy.typing import NDArray

_Frequency = TypeVar("_Frequency", float, "NDArray")


class SignalSpec(SpecTable):
    """The band and how it is sampled."""

    architecture: Literal["passband", "baseband", "upconverting", "analogue"] = "passband"
    """`passband` is real throughout and `baseband` complex throughout; `upconverting` has complex
    beams and real elements; `analogue` has weights and delays, and no samples."""
    band: Band
    """The lower and upper edge, as radiated."""
    sample_rate: Rate | None = None
    """The rate of the taps and of the modulator. Needed unless the architecture is `analogue`."""
    shift: Hertz | None = None
    """A filter sees the frequency f − `shift`. The default is 0, or for `baseband` the band's
    centre."""
    interpolation: Annotated[Count, Field(le=MAX_INTERPOLATION)] = 1
    """The beams run this many times slower than the elements; on receive, the decimation."""
    direction: Literal["transmit", "receive"] = "transmit"
    """Whether the beams feed the elements or are formed from them."""

    @property
    def rate_hz(self) -> float:
        """The sample rate of a sampled architecture."""
        if self.sample_rate is None:
            raise InputError("signal.architecture: analogue weights have no sample rate")
        return self.sample_rate

    @property
    def centre_hz(self) -> float:
        return sum(self.band) / 2

    @property
    def shift_hz(self) -> float:
        if self.shift is not None:
            return self.shift
        return self.centre_hz if self.architecture == "baseband" else 0.0

    @property
    def filter_band_hz(self) -> tuple[float, float]:
        """The band as the filters see it."""
        return self.band[0] - self.shift_hz, self.band[1] - self.shift_hz

    @property
    def nyquist_zone_hz(self) -> tuple[float, float]:
        """The radiated frequencies, about the band, that the elements' samples can tell apart."""
        low, high = self.shift_hz - self.rate_hz / 2, self.shift_hz + self.rate_hz / 2
        if self.architecture != "baseband":
            above = self.centre_hz > self.shift_hz
            low, high = (self.shift_hz, high) if above else (low, self.shift_hz)
        return max(low, 0.0), high

    @property
    def band_share(self) -> float:
        """The share of a real signal's white noise that falls in the band."""
        return 2 * (self.band[1] - self.band[0]) / self.rate_hz

    def cycles(self, frequency_hz: _Frequency) -> _Frequency:
        """A radiated frequency as the filters see it, in cycles per sample."""
        return (frequency_hz - self.shift_hz) / self.rate_hz

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.band[0] < 0 or self.band[1] <= 0:
            raise SpecKeyError("band", "the edges are radiated frequencies and cannot be negative")
        if self.architecture == "analogue":
            return self
        if self.sample_rate is None:
            raise SpecKeyError("sample_rate", "this key is required")
        low, high = self.filter_band_hz
        if low == high:
            raise SpecKeyError("band", "the band has no width")
        nyquist = self.sample_rate / 2
        seen = f"the filters would see {show_hertz(low)} to {show_hertz(high)}"
        if max(-low, high) > nyquist:
            raise SpecKeyError(
                "band",
                f"{seen}, beyond the Nyquist frequency of {show_hertz(nyquist)}; "
                "raise signal.sample_rate or set signal.shift",
            )
        if self.architecture != "baseband" and low < 0 < high:
            raise SpecKeyError("band", f"{seen}, and a real signal cannot span 0 Hz")
        self._check_low_rate(low, high)
        return self

    def _check_low_rate(self, low: float, high: float) -> None:
        rate = self.rate_hz / self.interpolation
        if high - low > rate:
            raise SpecKeyError(
                "interpolation",
                f"the beams would run at {show_hertz(rate)}, too slow for a band "
                f"{show_hertz(high - low)} wide",
            )
        zone_edge = (low // (rate / 2) + 1) * rate / 2
        if self.architecture == "passband" and zone_edge < high:
            raise SpecKeyError(
                "interpolation",
                f"real beams at {show_hertz(rate)} would fold the band onto itself at "
                f'{show_hertz(zone_edge)}; lower it or use architecture = "upconverting"',
            )
