"""The public import path of the far-field measurements."""

from sigmabeam.sim.measure.farfield import pattern, sndr, spectrum

__all__ = ["pattern", "sndr", "spectrum"]
