"""From floating taps to integers, and from integers to a plan with every word sized."""

from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.design.fixed.loop.rounding import round_modulator

__all__ = ["round_modulator", "signed_digits"]
