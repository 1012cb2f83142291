"""A built modulator under `[tolerances]`: its metrics, and its rows of the verdict."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Design
from sigmabeam.sim.measure.faulty_arrays import FaultyArrays
from sigmabeam.sim.measure.pins import ToneRecord
from sigmabeam.sim.measure.purity import with_only_bank
from sigmabeam.sim.measure.records import STEADY_BINS, can_resolve, record_length
from sigmabeam.sim.measure.required_tones import companion_tones, verdict_tones_hz
from sigmabeam.sim.measure.tone_response import beam_response, stream_channels, tone_record_length
from sigmabeam.sim.measure.trials import Trial, steering_directions
from sigmabeam.sim.stimuli import default_tone_hz

log = logging.getLogger(__name__)

ROW_SUFFIX = " (95 % of arrays)"
"""Follows `require.sndr` or `require.sfdr` in the key of a row that is judged under tolerances."""


def metric_prefixes(design: Design) -> dict[str | None, str]:
    """How the metrics of each beam begin or, under None, those of a modulator alone."""
    prefixes: dict[str | None, str] = {name: f"beams.{name}.tolerances" for name in design.beams}
    return prefixes or {None: "modulator.tolerances"}


def measure_faulty_sndr(design: Design) -> Measurement:
    """The SNDR of the tone of `sndr_db` under all the errors, and under each alone.

    There are no metrics unless the design has `[tolerances]` and a built modulator.
    """
    if not (design.spec.tolerances and design.plan and design.plan.modulator):
        return Measurement()
    metrics: dict[str, float] = {}
    for beam, prefix in metric_prefixes(design).items():
        signal = design.spec.signal_of(beam)
        if not can_resolve(signal, stream_channels(design.plan)):
            # `measure_signal` has warned that there is no SNDR.
            continue
        log.info("Simulating the pins of %d faulty arrays", design.spec.tolerances.trials)
        count = tone_record_length(design.plan, signal)
        records = list(_records(design, beam, 0, default_tone_hz(signal), count))
        figures = _figures(design, records)
        metrics |= {f"{prefix}.{name}": round(value, 6) for name, value in figures.items()}
    return Measurement(metrics=metrics)


def measure_faulty_purity(design: Design) -> Measurement:
    """The rows of `measure_purity` again, as 95 % of the faulty arrays meet them.

    Each array is judged by its own worst tone, beam and bank.
    """
    spec = design.spec
    assert spec.tolerances and design.plan
    log.info("Measuring the SNDR and SFDR of %d faulty arrays", spec.tolerances.trials)
    arrays = (
        FaultyArrays(design.array, spec.tolerances, record, design.plan.return_to_zero)
        for record in _verdict_records(design)
    )
    reached = np.percentile(_worst(arrays, spec.tolerances.errors), 5, axis=0).round(6).tolist()
    worst = dict(zip(("sndr", "sfdr"), reached, strict=True))
    rows = tuple(
        Requirement(f"require.{key}{ROW_SUFFIX}", limit, value, sense="at least", tolerance=0)
        for key, value in worst.items()
        if (limit := getattr(spec.require, key)) is not None
    )
    return Measurement(rows, {f"worst_{key}_95_db": value for key, value in worst.items()})


def _figures(design: Design, records: list[ToneRecord]) -> dict[str, float]:
    """The metrics of one beam, without their prefix."""
    tolerances = design.spec.tolerances
    assert tolerances and design.plan
    halved = design.plan.return_to_zero
    arrays = [FaultyArrays(design.array, tolerances, record, halved) for record in records]
    errors = tolerances.errors
    figures = _statistics("", arrays, errors)
    figures["faultless_sndr_db"] = float(_worst(arrays, [])[0, 0])
    for key in errors:
        figures |= _statistics(f"{key}.", arrays, [key])
    # The median would never show a fault that is rare, as a dead element is.
    limit = min(errors, key=lambda key: figures[f"{key}.sndr_95_db"], default=None)
    figures |= {f"{key}.is_limit": int(key == limit) for key in errors}
    if tolerances.pin_errors and tolerances.spare_width_s(design.plan.sample_rate_hz, True) > 0:
        # The codes are the same with either pulse, so the other one needs no second design.
        others = [FaultyArrays(design.array, tolerances, record, not halved) for record in records]
        name = "hold" if halved else "return_to_zero"
        figures |= _statistics(f"{name}.", others, errors)
        ratio = others[0].tone_power / (arrays[0].tone_power or 1.0)
        figures[f"{name}.level_db"] = float(power_db(ratio))
    return figures


def _statistics(prefix: str, arrays: list[FaultyArrays], errors: list[str]) -> dict[str, float]:
    sndr_db = _worst(arrays, errors)[:, 0]
    return {
        f"{prefix}sndr_median_db": float(np.median(sndr_db)),
        f"{prefix}sndr_95_db": float(np.percentile(sndr_db, 5)),
    }


def _worst(arrays: Iterable[FaultyArrays], errors: list[str]) -> NDArray:
    """Each array's least SNDR and SFDR over the records, [trial, 2]."""
    return np.min([each.purities_db(*errors) for each in arrays], axis=0)


def _verdict_records(design: Design) -> Iterator[ToneRecord]:
    for beam in metric_prefixes(design):
        signal = design.spec.signal_of(beam)
        stretch = design.spec.slice_length
        count = record_length(signal, len(design.array), STEADY_BINS, stretch=stretch)
        for bank in range(1 if beam is None else len(design.spec.banks(beam))):
            for tone_hz in verdict_tones_hz(signal, stretch):
                yield from _records(design, beam, bank, tone_hz, count)


def _records(
    design: Design, beam: str | None, bank: int, tone_hz: float, count: int
) -> Iterator[ToneRecord]:
    """A full-scale tone on one bank of a beam or, with no beam, one at `drive` per direction."""
    spec = design.spec
    array = design.array
    assert spec.modulator and design.plan and design.plan.modulator
    modulator = design.plan.modulator
    signal = spec.signal_of(beam)
    if beam is None:
        for direction in steering_directions(spec, array):
            trial = Trial(array, signal, direction, count, tone_hz)
            samples = trial.run(modulator, spec.modulator.number("drive"))
            yield ToneRecord(samples, modulator.levels, signal, tone_hz, direction)
        return
    direction = design.beam_direction(beam, bank)
    plan = with_only_bank(design.plan, bank)
    others = companion_tones(spec, beam, tone_hz)
    samples = beam_response(plan, beam, array, signal, tone_hz, direction, count, others=others)
    others_hz = tuple(other_hz for _, other_hz in others.values())
    yield ToneRecord(samples, modulator.levels, signal, tone_hz, direction, others_hz)
