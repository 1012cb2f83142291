"""What a plan's constants cost, and whether that is within the spec's limits.

An adder is one signed digit of one real product, before any sharing, so the count does not depend
on how a core is laid out.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from sigmabeam.design.fixed.lattice.digits import signed_bits, signed_digits
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.plan import BeamformerPlan, Cascade, ModulatorPlan, Plan, Stage
from sigmabeam.design.spec.fixed_point import FixedPointSpec


def measure_cost(plan: Plan, spec: FixedPointSpec) -> Measurement:
    """The costs of each beam and of the loop, and their totals under `cost.`."""
    cost = Measurement()
    if plan.beamformer:
        cost |= _beamformer_cost(plan.beamformer, spec)
    if plan.modulator:
        cost |= _loop_cost(plan.modulator, spec)
    totals = {
        f"cost.{name}": sum(
            value for key, value in cost.metrics.items() if key.endswith(f".{name}")
        )
        for name in ("adders", "multipliers")
    }
    return cost | Measurement(metrics=totals)


def _beamformer_cost(plan: BeamformerPlan, spec: FixedPointSpec) -> Measurement:
    """With several banks, the costliest one counts."""
    # With complex elements, each part of a tap has a product in both parts of the result.
    uses = 2 if plan.complex_elements else 1
    # A polyphase filter computes each of its products only once in so many element-rate samples.
    spacing = plan.interpolation // (plan.cascade.beam_factor if plan.cascade else 1)
    metrics: dict[str, float] = {}
    if plan.cascade:
        metrics["stages.adders"] = _stage_adders(plan, plan.cascade)
    for beam in plan.beams:
        digits = signed_digits([table for table in (beam.real, beam.imag) if table])
        products = digits.size // plan.banks if plan.writable else (digits > 0).any(1).sum()
        costs = {
            "tap_bits": plan.tap.bits,
            "tap_digits": digits.max(),
            "nonzero_taps": digits.any(0).sum(-1).max(),
            "adders": uses * digits.sum((0, 2, 3)).max(),
            "multipliers": -(-uses * products // spacing),
        }
        metrics |= {f"beams.{beam.name}.{name}": int(value) for name, value in costs.items()}
    worst = {
        key: max(metrics[f"beams.{beam.name}.{key}"] for beam in plan.beams)
        for key in ("tap_digits", "nonzero_taps", "adders")
    }
    words = {"words.input_bits": plan.input.bits, "words.output_bits": plan.result.bits}
    return Measurement(_limits(spec, worst), metrics | words)


def _stage_adders(plan: BeamformerPlan, cascade: Cascade) -> int:
    """Those of every stage on every real channel. A CIC has a comb and an integrator per order."""

    def adders(stages: Iterable[Stage]) -> int:
        filters = (stage.filter for stage in stages)
        return sum(2 * each.order or int(signed_digits(each.taps).sum()) for each in filters)

    beams = (1 + plan.complex_beams) * sum(adders(path.stages) for path in cascade.beams)
    return beams + (1 + plan.complex_elements) * plan.elements * adders(cascade.elements)


def _loop_cost(plan: ModulatorPlan, spec: FixedPointSpec) -> Measurement:
    channel, _, _, value = np.array(plan.taps, dtype=np.int64).reshape(-1, 4).T
    digits = signed_digits(value)
    costs = {
        "tap_digits": int(digits.max(initial=0)),
        "nonzero_taps": int(np.bincount(channel).max(initial=0)),
        "adders": int(digits.sum()),
    }
    limits = _limits(spec, {f"loop_{name}": count for name, count in costs.items()})
    costs |= {
        "tap_bits": signed_bits(value),
        "input_bits": plan.input.bits,
        "error_bits": plan.error.bits,
    }
    metrics: dict[str, float] = {f"modulator.{name}": count for name, count in costs.items()}
    metrics["modulator.idle_dither"] = plan.idle_dither.peak if plan.idle_dither else 0.0
    return Measurement(limits, metrics)


def _limits(spec: FixedPointSpec, counts: Mapping[str, float]) -> tuple[Requirement, ...]:
    return tuple(
        Requirement(f"fixed_point.{key}", limit, count, unit="", tolerance=0)
        for key, count in counts.items()
        if (limit := getattr(spec, key))
    )
