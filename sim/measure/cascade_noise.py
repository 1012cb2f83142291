"""The words of a cascade by name, and what each of them does to the output of the model."""

from collections.abc import Callable
from dataclasses import replace

from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.words.prediction import filter_output_name
from sigmabeam.design.plan import BeamformerPlan, BeamPath, Cascade, Stage, Word

# The stand-in for floating point has the first of these many more bits in each word that the
# model's 64 bits can hold. With five, its own noise is still 30 dB under that of the words.
_SPARE_BITS = (14, 9, 5)
# The word that joins the beams' paths to the element filters rounds nothing, and so has no line.
_EXACT = "exact"


def named_words(plan: BeamformerPlan) -> dict[str, Word]:
    """The cascade's words in the order of the signal. Of several with one name, the widest."""
    words: dict[str, Word] = {}

    def note(name: str, word: Word) -> Word:
        words[name] = max(words.get(name, word), word, key=lambda each: each.bits)
        return word

    _with_words(plan, note)
    order = ["input", "stage", "mixer", "product", "accumulator", "output"]
    if plan.receive:
        order.insert(-1, order.pop(order.index("mixer")))
    return {name: words[name] for name in order if name in words}


def word_errors(
    plan: BeamformerPlan, run: Callable[[BeamformerPlan], NDArray]
) -> dict[str, NDArray]:
    """By name, the change in what `run` gives when that word alone stops being all but exact.

    It is empty if the model cannot hold words that are wide enough to stand for exact ones.
    """
    for spare_bits in _SPARE_BITS:
        try:
            exact = run(_widened(plan, spare_bits, but=None))
        except InputError:
            continue
        return {name: run(_widened(plan, spare_bits, name)) - exact for name in named_words(plan)}
    return {}


def _widened(plan: BeamformerPlan, spare_bits: int, but: str | None) -> BeamformerPlan:
    def widen(name: str, word: Word) -> Word:
        if name == but:
            return word
        return replace(word, bits=word.bits + spare_bits, fraction=word.fraction + spare_bits)

    return _with_words(plan, widen)


def _with_words(plan: BeamformerPlan, change: Callable[[str, Word], Word]) -> BeamformerPlan:
    """The plan with each word replaced by what `change` makes of it and its name."""
    cascade = plan.cascade
    assert cascade

    def stages(given: tuple[Stage, ...], last: bool) -> tuple[Stage, ...]:
        names = ["stage"] * (len(given) - 1) + ["output" if last else "stage"]
        return tuple(
            Stage(stage.filter, change(name, stage.output))
            for stage, name in zip(given, names, strict=False)
        )

    def path(given: BeamPath) -> BeamPath:
        mixer = given.mixer and replace(given.mixer, output=change("mixer", given.mixer.output))
        return BeamPath(stages(given.stages, last=plan.receive), mixer)

    return replace(
        plan,
        input=plan.input if plan.pdm else change("input", plan.input),
        product=plan.product and change("product", plan.product),
        accumulator=plan.accumulator and change("accumulator", plan.accumulator),
        output=change("output", plan.output),
        cascade=Cascade(
            beams=tuple(map(path, cascade.beams)),
            elements=stages(cascade.elements, last=not plan.receive),
            filter_input=change(_EXACT, cascade.filter_input),
            filter_output=change(filter_output_name(plan), cascade.filter_output),
            pdm=cascade.pdm,
        ),
    )
