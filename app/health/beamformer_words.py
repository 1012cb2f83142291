"""Words of the beamformer that a full-scale tone in the band overflows, or fails to move."""

from collections.abc import Iterator

import numpy as np

from sigmabeam.design.fixed.beam.scaling import tone_levels
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.plan import BeamformerPlan, Word
from sigmabeam.design.result import Design
from sigmabeam.design.spec.fixed_point import FixedPointSpec, WordName
from sigmabeam.health.banks import BankView

# A tone that passes a saturating word's range by this much has harmonics 50 dB down. One that just
# fills the word, give or take the response's ripple, is no fault.
_CLIPPING_DB = 0.1
# Nearly seven bits at the top of the output word then carry nothing. Sizing for the worst input
# costs an ordinary beam two to four.
_LOW_GAIN_DB = -40.0


def low_gain(bank: BankView) -> tuple[float, str] | None:
    """Scaling for the worst input, which may be far from the band, can leave a tone very faint."""
    plan = bank.design.plan
    fixed = bank.design.spec.fixed_point or FixedPointSpec()
    if plan is None or plan.modulator or fixed.tap_gain != "auto" or not bank.beam.gain:
        return None
    level = _tone_level(bank)
    gain_db = amplitude_db(level)
    if not level or gain_db >= _LOW_GAIN_DB:
        return None
    unity_db = round(amplitude_db(bank.beam.gain) - gain_db)
    return -gain_db, (
        f"a full-scale tone comes out of {bank.title} at {gain_db:.1f} dBFS, since the taps are "
        f'scaled for the worst of all inputs. fixed_point.tap_gain = "{unity_db} dB" brings it to '
        "about full scale"
    )


def unfit_words(design: Design, beams: list[list[BankView]]) -> Iterator[str]:
    """A warning for each word that is dead, and for each that clips or wraps."""
    plan = design.plan and design.plan.beamformer
    if not plan:
        return
    fixed = design.spec.fixed_point or FixedPointSpec()
    banks = [bank for each in beams for bank in each]
    tones = [_tone_level(bank) for bank in banks]
    for name, word, filtered in dict.fromkeys(_words(plan)):
        if name == "product":
            levels = [_largest_tap(bank) for bank in banks]
        else:
            levels = tones if filtered else [1.0] * len(banks)
        level, bank = min(zip(levels, banks, strict=True), key=lambda pair: pair[0])
        # Taps that are all zero are no fault of a word, and have their own warning.
        if 0 < level < word.step:
            yield dead_word(name, word, level, f"a full-scale tone in {bank.title}", fixed)
        level, bank = max(zip(levels, banks, strict=True), key=lambda pair: pair[0])
        source = f"a full-scale tone in {bank.title}"
        if levels is tones and not plan.receive and len(beams) > 1:
            level = sum(max(map(_tone_level, each)) for each in beams)
            source = "a full-scale tone in every beam"
        if level > _range(word):
            yield _overflow(name, word, level, source)


def dead_word(name: WordName, word: Word, level: float, source: str, fixed: FixedPointSpec) -> str:
    """The warning for a `source` whose peak, `level`, is under one step of the word."""
    keys = f"fixed_point.{name}_bits"
    keys += f" and fixed_point.fraction.{name}" if name in fixed.fraction else ""
    return (
        f"the {name} word is dead: {source} reaches only {level / word.step:.2g} of its least "
        f"significant bit. Raise {keys}"
    )


def _overflow(name: WordName, word: Word, level: float, source: str) -> str:
    verb = "wraps" if word.overflow == "wrap" else "clips"
    return (
        f"the {name} word {verb}: {source} reaches {level:.4g}, which is "
        f"{amplitude_db(level / (word.max * word.step)):.1f} dB beyond its range of "
        f"±{word.peak:g}. Raise fixed_point.{name}_bits, or remove fixed_point.fraction.{name}"
    )


def _range(word: Word) -> float:
    """The largest tone that does no harm."""
    if word.overflow == "wrap":
        return (word.max + 0.5) * word.step
    return word.peak * amplitude(_CLIPPING_DB)


def _words(plan: BeamformerPlan) -> Iterator[tuple[WordName, Word, bool]]:
    """Each word with its name, and whether it lies behind the element filters."""
    cascade = plan.cascade
    for mixer in [path.mixer for path in cascade.beams] if cascade else [plan.mixer]:
        if mixer:
            yield "mixer", mixer.output, plan.receive
    if cascade:
        beam_words = [stage.output for path in cascade.beams for stage in path.stages]
        element_words = [stage.output for stage in cascade.elements]
        yield from (("stage", w, False) for w in (element_words if plan.receive else beam_words))
        behind = (cascade.filter_output, *(beam_words if plan.receive else element_words))
        yield from (("stage", word, True) for word in behind if word != plan.output)
    if plan.product:
        yield "product", plan.product, True
    if plan.accumulator:
        yield "accumulator", plan.accumulator, True
    yield "output", plan.output, True


def _largest_tap(bank: BankView) -> float:
    return float(np.abs(bank.x).max() * (bank.beam.gain or 0))


def _tone_level(bank: BankView) -> float:
    """The output's peak, over the band, for a full-scale tone: on receive, from the beam's side."""
    signal = bank.problem.signal
    gain = bank.beam.gain or 0
    if signal.direction == "transmit":
        return gain * float(tone_levels(bank.beam.final_taps, bank.problem.chain).max())
    toward = bank.spec.toward
    fields = bank.pattern.fields(bank.band_hz, toward.azimuth, toward.elevation)[:, 0]
    # The wave is full scale on the element that receives most of it.
    inputs = fields / np.maximum(np.abs(fields).max(axis=1, keepdims=True), 1e-100)
    responses = bank.problem.chain.responses(bank.beam.final_taps, bank.band_hz).T
    # Complex taps keep only one side of a real tone, which has half its amplitude.
    share = 0.5 if signal.architecture == "upconverting" else 1.0
    return gain * share * float(np.abs(np.sum(inputs * responses, axis=1)).max())
