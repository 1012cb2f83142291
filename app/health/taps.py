"""Integer taps that give up more than the spec allows them."""

import numpy as np

from sigmabeam.design.fixed.beam.bank import FILE_TAP_ERROR
from sigmabeam.design.measurement import Requirement
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.spec.fixed_point import TAP_KEYS, FixedPointSpec
from sigmabeam.health.banks import BankView


def tap_loss(bank: BankView) -> tuple[float, str] | None:
    """Only a set width, step or limit on cost causes this: automatic ones keep to the allowance."""
    design = bank.design
    if design.plan is None:
        return None
    fixed = design.spec.fixed_point or FixedPointSpec()
    cure = _cure(fixed)
    if fixed.tap_step != "auto" and (missed := _worst_miss(bank)):
        return -missed.margin, (
            f"no taps in steps of {fixed.tap_step:g} were found for {bank.title} that meet the "
            f"spec: with the nearest, {missed}. {cure}"
        )
    if bank.spec.taps_file:
        ideal = bank.beam.ideal_taps
        error = float(np.linalg.norm(bank.beam.final_taps - ideal) / (np.linalg.norm(ideal) or 1))
        if error <= FILE_TAP_ERROR:
            return None
        error_db = amplitude_db(error)
        return error_db, f"the taps of {bank.title} are {error_db:.1f} dB off their file's. {cure}"
    loss_db = design.metrics.get(f"beams.{bank.problem.name}.tap_loss_db", 0.0)
    if loss_db <= fixed.tap_loss:
        return None
    return loss_db, (
        f"the integer taps of {bank.title} lose {loss_db:.2f} dB of its objective, and "
        f"fixed_point.tap_loss allows {fixed.tap_loss:g} dB. {cure}, or allow more loss"
    )


def _worst_miss(bank: BankView) -> Requirement | None:
    """The worst of the bank's requirements that its floating taps meet and its integers do not."""
    design = bank.design
    own = f"beams.{bank.problem.name}."
    met = {each.key for each in design.ideal.requirements if each.met}
    missed = [
        each
        for each in design.unmet
        if each.key in met
        and each.key.startswith(own)
        and not each.key.startswith(f"{own}steering.")
    ]
    return min(missed, key=lambda each: each.margin, default=None)


def _cure(fixed: FixedPointSpec) -> str:
    keys = [f"fixed_point.{key}" for key in TAP_KEYS if getattr(fixed, key) not in (None, "auto")]
    if fixed.tap_step == "auto":
        return "Raise or remove " + " or ".join(keys or ["fixed_point.tap_bits"])
    return "Lower or remove fixed_point.tap_step" + "".join(f", or raise {key}" for key in keys)
