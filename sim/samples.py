"""Samples in units of full scale: to and from a plan's integers, and through its model."""

import logging
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.limits import MAX_SAMPLES
from sigmabeam.design.plan import Plan, Word
from sigmabeam.sim.models import Model

log = logging.getLogger(__name__)

Engine = Callable[[Iterable[NDArray]], Iterable[NDArray]]
"""Turns a stream of integer blocks [sample, channel, part] into the whole output stream."""

# 1 MB of integers: small enough for the processor's cache, and large beside a Python call.
_BLOCK_VALUES = 2**17
# One step of an 8-bit sound file, whose +1 is that much short.
_PDM_TOLERANCE = 2.0**-7


def input_word(plan: Plan) -> Word:
    """The word of the plan's input stream."""
    first = plan.beamformer or plan.modulator
    assert first
    return first.input


def output_count(plan: Plan, input_count: int) -> int:
    """The output samples that so many input samples give."""
    if plan.receive:
        return -(-input_count // plan.interpolation)
    return input_count * plan.interpolation


def input_count(plan: Plan, output_count: int) -> int:
    """The input samples that span so many output samples."""
    if plan.receive:
        return output_count * plan.interpolation
    return -(-output_count // plan.interpolation)


def block_length(plan: Plan) -> int:
    """How many input samples to take at once, so that memory stays small."""
    outputs = input_count(plan, _BLOCK_VALUES // plan.output_stream.channels)
    return max(1, min(outputs, _BLOCK_VALUES // plan.input_stream.channels))


def check_shape(plan: Plan, shape: tuple[int, ...], name: str = "the input") -> None:
    """Refuse an input that is not [n, channel], or [n] for one channel, or is too long."""
    channels = plan.input_stream.channels
    if shape[1:] != (channels,) and not (len(shape) == 1 and channels == 1):
        kind = "beam" if plan.beamformer and not plan.receive else "element"
        wanted = "[n] or [n, 1]" if channels == 1 else f"[n, {channels}]"
        hint = "; transpose it" if len(shape) == 2 and shape[0] == channels else ""
        raise InputError(
            f"{name} has the shape {list(shape)}, but this design takes {wanted}, with time on "
            f"axis 0 and a column for each {kind}{hint}"
        )
    if max(shape[0], output_count(plan, shape[0])) > MAX_SAMPLES:
        raise InputError(f"{name} would make a run of over {MAX_SAMPLES:,} samples, the limit")


def to_integers(plan: Plan, samples: ArrayLike) -> NDArray:
    """Input integers [sample, channel, part], by the input word's rules.

    Full scale is one step past the largest integer, and gives that integer even if the word wraps.
    A PDM bit is set where its sample is positive.
    """
    word = input_word(plan)
    limit = word.peak
    parts = _parts(plan, np.asarray(samples))
    if plan.pdm:
        return (parts > 0).astype(np.int64)
    if word.overflow == "wrap":
        parts = np.where(np.abs(parts) > limit, (parts + limit) % (2 * limit) - limit, parts)
    # In place, since a search converts hundreds of long records. `parts` is a copy already.
    scaled = np.clip(parts, -limit, limit, out=parts)
    scaled /= word.step
    if word.rounding == "nearest":
        whole = np.floor(scaled)
        whole += scaled - whole >= 0.5
    else:
        whole = (np.rint if word.rounding == "convergent" else np.floor)(scaled, out=scaled)
    integers = whole.astype(np.int64)
    return np.clip(integers, word.min, word.max, out=integers)


def from_integers(plan: Plan, block: NDArray) -> NDArray:
    """Output samples [sample, channel], real or complex, from integers [sample, channel, part]."""
    if plan.modulator:
        steps = plan.modulator.levels - 1
        return (2 * block[..., 0] - steps) / steps
    assert plan.beamformer
    values = block * plan.beamformer.result.step
    return values[..., 0] if block.shape[-1] == 1 else values[..., 0] + 1j * values[..., 1]


def run_blocks(
    plan: Plan, blocks: Iterable[NDArray], engine: Engine, name: str = "the input"
) -> Iterator[NDArray]:
    """Output blocks [sample, channel] for input blocks, both in units of full scale.

    The modulator's skew is taken out: zeros follow the input until its last sample has come out.
    """
    taken = 0

    def integers() -> Iterator[NDArray]:
        nonlocal taken
        word = input_word(plan)
        clipped = 0
        peak = 0.0
        for block in blocks:
            _check_values(plan, block, taken, name)
            sizes = np.abs(_parts(plan, block))
            clipped += int(np.count_nonzero(sizes > word.peak * (1 + 1e-6)))
            peak = max(peak, sizes.max(initial=0))
            taken += len(block)
            yield to_integers(plan, block)
        if clipped:
            log.warning(
                "%s: %d values beyond ±%g were %s; the largest is %.4g, and samples are in "
                "units of full scale",
                name,
                clipped,
                word.peak,
                "wrapped" if word.overflow == "wrap" else "clipped",
                peak,
            )
        layout = plan.input_stream
        yield np.zeros((input_count(plan, plan.delay), layout.channels, layout.parts), np.int64)

    position = -plan.delay
    for block in engine(integers()):
        wanted = block[max(-position, 0) : max(output_count(plan, taken) - position, 0)]
        position += len(block)
        yield from_integers(plan, wanted)


def run_samples(plan: Plan, samples: ArrayLike, engine: Engine) -> NDArray:
    """The whole output [sample, channel] of `engine` for an input that is held in memory."""
    try:
        samples = np.asarray(samples)
    except ValueError:
        raise InputError("the input's rows differ in length") from None
    check_shape(plan, samples.shape)
    length = block_length(plan)
    layout = plan.output_stream
    blocks = (samples[start : start + length] for start in range(0, len(samples), length))
    shape = (output_count(plan, len(samples)), layout.channels)
    output = np.empty(shape, complex if layout.parts == 2 else float)
    position = 0
    for block in run_blocks(plan, blocks, engine):
        output[position : position + len(block)] = block
        position += len(block)
    return output


def model_engine(plan: Plan, bank: int = 0) -> Engine:
    """The engine that runs a new model of the plan on one bank."""
    model = Model(plan)
    return lambda blocks: (model.process(block, bank) for block in blocks)


def run_model(plan: Plan, samples: ArrayLike, *, bank: int = 0) -> NDArray:
    """The bit-exact output [sample, channel] for an input [sample] or [sample, channel].

    Both are in units of full scale, and complex where the stream is. Skew is taken out.
    """
    return run_samples(plan, samples, model_engine(plan, bank))


def _parts(plan: Plan, samples: NDArray) -> NDArray:
    layout = plan.input_stream
    samples = samples.reshape(len(samples), layout.channels)
    return np.stack([samples.real, samples.imag][: layout.parts], axis=-1, dtype=float)


def _check_values(plan: Plan, block: NDArray, start: int, name: str) -> None:
    if block.dtype.kind not in "biufc":
        raise InputError(f"{name} holds {block.dtype} values, not numbers")
    block = block.reshape(len(block), plan.input_stream.channels)
    problems = [(~np.isfinite(block), "samples must be finite")]
    if plan.input_stream.parts == 1 and block.dtype.kind == "c":
        problems.append((block.imag != 0, "this design takes real samples, not complex ones"))
    if plan.pdm:
        neither = (np.abs(np.abs(block) - 1) > _PDM_TOLERANCE) & (block != 0)
        problems.append(
            (neither, "this design takes PDM, so every sample is +1 or −1 (or 0 for −1)")
        )
    for found, cause in problems:
        if found.any():
            sample, channel = np.argwhere(found)[0]
            raise InputError(
                f"{name}: sample {start + sample} of channel {channel} is "
                f"{block[sample, channel]}; {cause}"
            )
