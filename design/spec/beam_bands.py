"""The rules that a beam's further bands and its recording must keep, given its signal."""

from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.fields import SpecKeyError
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.spec.units import show_hertz

# Two bands may share an edge, even if other units round it otherwise.
_SHARED_EDGE = 1e-9


def check_bands_apart(beam: BeamSpec, signal: SignalSpec, name: str) -> None:
    """Refuse a pass band or a stop band that overlaps a band which the beam `name` passes."""
    passed = {f"beams.{name}.band" if beam.band else "signal.band": signal.band}
    for table in ("passbands", "stopbands"):
        for index, mask in enumerate(getattr(beam, table)):
            key = f"{table}.{index}.band"
            start, stop = mask.band
            for other, (low, high) in passed.items():
                if start < high * (1 - _SHARED_EDGE) and stop > low * (1 + _SHARED_EDGE):
                    raise SpecKeyError(key, f"this overlaps {other}")
            if table == "passbands":
                passed[f"beams.{name}.{key}"] = mask.band


def check_passbands(beam: BeamSpec, signal: SignalSpec, has_modulator: bool) -> None:
    """Refuse further pass bands that the beam's samples, or what follows them, cannot carry."""
    if beam.passbands and (has_modulator or signal.stages):
        what = "a modulator is designed" if has_modulator else "stages are designed"
        raise SpecKeyError(
            "passbands", f"{what} for one band in each beam; give each band a beam of its own"
        )
    low, high = signal.band
    for index, passband in enumerate(beam.passbands):
        low, high = min(low, passband.band[0]), max(high, passband.band[1])
        try:
            signal.for_band((low, high)).check_band()
        except SpecKeyError as error:
            span = f"the pass bands span {show_hertz(low)} to {show_hertz(high)}"
            cause = f"with this signal.{error.key}, " if error.key != "band" else ""
            raise SpecKeyError(f"passbands.{index}.band", f"{span}: {cause}{error}") from None


def check_recording(beam: BeamSpec, signal: SignalSpec) -> None:
    """Refuse a recording where the elements give no samples."""
    if beam.noise_file and signal.architecture == "analogue":
        raise SpecKeyError(
            "noise_file",
            "analogue weights have no samples; state [[interferers]], or use "
            'signal.architecture = "baseband"',
        )
    if beam.noise_file and signal.direction != "receive":
        raise SpecKeyError("noise_file", 'a recording needs signal.direction = "receive"')
