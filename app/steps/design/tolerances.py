"""Meeting `[require]` in spite of pin errors, and warning of what tolerances cost a modulator."""

import logging
from collections.abc import Callable
from dataclasses import replace

from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Design
from sigmabeam.design.spec import Spec, override
from sigmabeam.report.tolerances import describe_limit
from sigmabeam.sim.measure.tolerances import ROW_SUFFIX, measure_faulty_purity, metric_prefixes

log = logging.getLogger(__name__)

# Other taps make other bits, on which the errors' noise differs a little. So each try aims this far
# above what the last one suggests.
_RESERVE_DB = 0.3
_TRIES = 2
# As for a word of the loop, a loss of one bit is worth a warning though no bound was stated.
_SEVERE_DB = 6.0


def with_room_for_errors(built: Design, rebuild: Callable[[Spec], Design]) -> Design:
    """`built` or a dearer design, with the rows of `[require]` as 95 % of faulty arrays meet them.

    The searches spend all the margin that faultless pins leave. If the errors then cause a miss,
    `rebuild` makes the design again for a spec that asks for as much more as they take.
    """
    best = built.measured(faulty := measure_faulty_purity(built))
    for _ in range(_TRIES):
        if not faulty.unmet or not (stricter := _stricter_limits(best)):
            break
        log.info("Leaving room for the pins' errors")
        other = _judged_by(built.spec, rebuild(override(built.spec, stricter)))
        other = other.measured(faulty := measure_faulty_purity(other))
        if _margin_db(other) <= _margin_db(best):
            break
        best = other
    return best


def warn_of_faulty_arrays(design: Design) -> None:
    """Warn where the tolerances miss `[require]` or, with no required SNDR, cost a great deal."""
    spec = design.spec
    if not (spec.tolerances and spec.tolerances.errors and spec.modulator):
        return
    metrics = design.metrics
    prefixes = [p for p in metric_prefixes(design).values() if f"{p}.sndr_95_db" in metrics]
    if not prefixes:
        return
    if spec.require.judges_tones:
        # Only pin errors make rows of the verdict, so specs from before them keep their result.
        judged = design if spec.tolerances.pin_errors else measure_faulty_purity(design)
        worst = min(prefixes, key=lambda prefix: metrics[f"{prefix}.sndr_95_db"])
        missed = {row.key for row in design.unmet}
        for row in judged.unmet:
            key = row.key.removesuffix(ROW_SUFFIX)
            # What faultless pins miss as well has its own advice.
            if key != row.key and key not in missed:
                log.warning(
                    "Under [tolerances], %s is missed: 95 %% of arrays reach only %.1f dB. %s",
                    key,
                    row.value,
                    describe_limit(design, worst),
                )
    if spec.tolerances.pin_errors and spec.require.sndr is None:
        for prefix in prefixes:
            faultless_db = metrics[f"{prefix}.faultless_sndr_db"]
            median_db = metrics[f"{prefix}.sndr_median_db"]
            if faultless_db - median_db > _SEVERE_DB:
                log.warning(
                    "Under [tolerances], the SNDR of %s falls from %.1f dB to %.1f dB. %s",
                    prefix.removesuffix(".tolerances"),
                    faultless_db,
                    median_db,
                    describe_limit(design, prefix),
                )


def warn_of_other_pulse(spec: Spec) -> None:
    """Warn if the loop's noise is weighted for one pulse, and the pins are said to give another."""
    equalised = spec.signal.pulse != "impulse"
    pulse = spec.signal.pulse if equalised or not spec.modulator else spec.modulator.pulse
    if pulse == "impulse":
        return
    # A spec that says nothing of its pins may feed a DAC that shapes the pulse itself.
    has_pin_errors = spec.tolerances and spec.tolerances.pin_errors
    if "return_to_zero" not in spec.hardware.model_fields_set and not has_pin_errors:
        return
    halved = spec.hardware.return_to_zero
    built = "return-to-zero" if halved else "hold"
    key = "signal.pulse" if equalised else "modulator.pulse"
    if pulse != built:
        log.warning(
            '%s = "%s" %s in the design, and the pins %s. Set %s = "%s", or '
            "hardware.return_to_zero = %s",
            key,
            pulse,
            "is only assumed" if equalised else "only weights the noise",
            "return to zero" if halved else "hold each code for a whole sample",
            key,
            built,
            "false" if halved else "true",
        )


def _stricter_limits(design: Design) -> dict[str, float]:
    """What faultless pins must reach, by dotted key; nothing if no loop could make up the miss."""
    limits = {}
    for key in ("sndr", "sfdr"):
        if (limit_db := getattr(design.spec.require, key)) is None:
            continue
        faultless_db = design.metrics[f"worst_{key}_db"]
        added = 10 ** (-design.metrics[f"worst_{key}_95_db"] / 10) - 10 ** (-faultless_db / 10)
        left = 10 ** (-limit_db / 10) - max(added, 0)
        if faultless_db < limit_db or left <= 0:
            return {}
        limits[f"require.{key}"] = round(_RESERVE_DB - float(power_db(left)), 2)
    return limits


def _judged_by(spec: Spec, design: Design) -> Design:
    """A design that was made for stricter limits, with those of `spec` back in place."""
    assert design.built
    limits = {f"require.{key}": value for key, value in spec.require if value is not None}
    rows = (replace(row, limit=limits.get(row.key, row.limit)) for row in design.built.requirements)
    return replace(
        design,
        spec=override(spec, design.tuned),
        built=Measurement(tuple(rows), design.built.metrics),
    )


def _margin_db(design: Design) -> float:
    assert design.built
    return min(row.margin for row in design.built.requirements if row.key.startswith("require.s"))
