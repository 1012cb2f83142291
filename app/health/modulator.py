"""Faults of a modulator that its in-band SNDR does not explain, or does not show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sigmabeam.design.fixed.loop.rounding import round_modulator
from sigmabeam.design.fixed.words.modulator import plan_modulator
from sigmabeam.design.loop.bands import analogue_power_gain, noise_bands
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Design
from sigmabeam.design.spec.fixed_point import FixedPointSpec, WordName
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.health.beamformer_words import dead_word

if TYPE_CHECKING:
    from sigmabeam.sim.measure.trials import Trial

# A whole bit of resolution, which is well beyond the scatter of two short simulations.
_WORD_LOSS_DB = 6.0
# In-band bins of those simulations, for about 0.5 dB of scatter.
_BINS = 256

_AUDIBLE_HZ = (20.0, 20e3)
# Sound is slower than this in every gas, liquid and common solid; radio is far faster.
_FASTEST_SOUND_M_PER_S = 2e4
# Noise that is ten times the band's own sounds twice as loud. White noise about a speech band stays
# under this.
_HISS_DB = 10.0
# Noise this far under the tone is no louder than that of a compact disc.
_INAUDIBLE_DB = 96.0


def unfit_words(design: Design) -> Iterator[str]:
    """Words of the loop that the spec has made too coarse or too small.

    A loop is not linear, so each is tried in a simulation in which the others are ample.
    """
    plan = design.plan and design.plan.modulator
    spec = design.spec
    if not (plan and spec.modulator and design.modulator and spec.fixed_point):
        return
    fixed = spec.fixed_point
    drive = spec.modulator.number("drive")
    if not design.beams and drive < plan.input.step:
        yield dead_word("input", plan.input, drive, "a tone at modulator.drive", fixed)
    wide = plan_modulator(design.modulator, spec.modulator, FixedPointSpec())
    ample = replace(
        plan, product=None, accumulator=None, error=wide.error, error_limit=wide.error_limit
    )
    narrowed: dict[WordName, ModulatorPlan] = {
        "loop_product": replace(ample, product=plan.product),
        "loop_accumulator": replace(ample, accumulator=plan.accumulator),
        "error": replace(ample, error=plan.error, error_limit=plan.error_limit),
    }
    keys = {name: _keys_set(fixed, name) for name in narrowed}
    if not any(keys.values()) or not (trial := _trial(design)):
        return
    ample_db = trial.sndr_db(ample, drive)
    for name in filter(keys.get, narrowed):
        sndr_db = trial.sndr_db(narrowed[name], drive)
        if ample_db - sndr_db > _WORD_LOSS_DB:
            yield (
                f"the {name} word is too coarse or overflows: it brings the modulator's SNDR from "
                f"{ample_db:.1f} dB down to {sndr_db:.1f} dB. Ease or remove "
                + ", ".join(keys[name])
            )


def audible_noise(design: Design) -> Iterator[str]:
    """Noise shaping moves noise out of the band, but a listener hears it there too."""
    spec = design.spec.modulator
    signal = design.spec.signal_of()
    acoustic = design.array.wave_speed < _FASTEST_SOUND_M_PER_S
    if not (spec and design.modulator and acoustic and signal.band[0] < _AUDIBLE_HZ[1]):
        return
    low, high = np.clip(_AUDIBLE_HZ, *signal.nyquist_zone_hz)
    shaped = noise_bands(spec, signal)
    if any(start <= low and high <= stop for start, stop in shaped) or not (
        trial := _trial(design)
    ):
        return
    from sigmabeam.sim.measure import farfield
    from sigmabeam.sim.measure.spectra import split_tone
    from sigmabeam.sim.measure.tone_response import tone_response

    assert trial.tone_hz is not None
    if design.plan and design.beams:
        output = tone_response(design, next(iter(design.beams)))
    else:
        plan = (design.plan and design.plan.modulator) or round_modulator(design.modulator, spec)
        output = trial.run(plan, spec.number("drive"))
    field = farfield.pattern(trial.array, signal, output, trial.tone_hz, trial.direction)
    tone = np.sum(np.abs(field) ** 2) * analogue_power_gain(spec, signal, np.array(trial.tone_hz))
    _, rest = split_tone(output, signal.cycles(trial.tone_hz))
    heard = (min(low, signal.band[0]), max(high, signal.band[1]))
    frequency_hz, noise = farfield.spectrum(
        trial.array, signal, rest, trial.direction, band_hz=heard
    )
    noise = noise * analogue_power_gain(spec, signal, frequency_hz)
    inside = np.any([(start <= frequency_hz) & (frequency_hz <= stop) for start, stop in shaped], 0)
    audible = (low <= frequency_hz) & (frequency_hz <= high)
    band_db, heard_db = (power_db(tone) - power_db(noise[part].sum()) for part in (inside, audible))
    if heard_db < min(band_db - _HISS_DB, _INAUDIBLE_DB):
        edges = f'["{show_hertz(low)}", "{show_hertz(high)}"]'
        yield (
            f"the modulator hisses: its SNDR is {band_db:.1f} dB where the noise is shaped, but "
            f"{heard_db:.1f} dB over the audible {show_hertz(low)} to {show_hertz(high)}. "
            f"Set modulator.extra_bands = [{edges}]"
        )


def _keys_set(fixed: FixedPointSpec, name: WordName) -> list[str]:
    """The keys by which the spec overrides the automatic choice of a word."""
    keys = {
        f"{name}_bits": fixed.bits_of(name) is not None,
        f"fraction.{name}": name in fixed.fraction,
        "overflow": name == "error" and fixed.overflow_of(name) == "wrap",
    }
    return [f"fixed_point.{key}" for key, given in keys.items() if given]


def _trial(design: Design) -> "Trial | None":
    """A tone toward the first beam, or None if the band is too narrow to simulate."""
    # These need the compiled models, which are slow to import.
    from sigmabeam.sim.measure.records import can_resolve, record_length
    from sigmabeam.sim.measure.trials import Trial, steering_directions
    from sigmabeam.sim.stimuli import default_tone_hz

    signal = design.spec.signal_of()
    array = design.array.extended
    if not can_resolve(signal, len(array)):
        return None
    direction = steering_directions(design.spec, array)[0]
    count = record_length(signal, len(array), _BINS)
    return Trial(array, signal, direction, count, default_tone_hz(signal))
