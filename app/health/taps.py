"""Integer taps that give up more than the spec allows them."""

import numpy as np

from sigmabeam.design.fixed.beam.bank import FILE_TAP_ERROR
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.spec.fixed_point import COST_KEYS, FixedPointSpec
from sigmabeam.health.banks import BankView


def tap_loss(bank: BankView) -> tuple[float, str] | None:
    """Only a set width or a limit on cost causes this: automatic widths keep to the allowance."""
    design = bank.design
    if design.plan is None:
        return None
    fixed = design.spec.fixed_point or FixedPointSpec()
    keys = [key for key in ("tap_bits", *COST_KEYS) if getattr(fixed, key) not in (None, "auto")]
    cure = "Raise or remove " + " or ".join(f"fixed_point.{key}" for key in keys or ["tap_bits"])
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
