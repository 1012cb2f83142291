"""The space-time delta-sigma modulator core."""

from sigmabeam.hdl.modulator.core import Modulator, estimate_logic

__all__ = ["Modulator", "estimate_logic"]
