"""The public import path of `LoopAnalysis`."""

from sigmabeam.sim.measure.loop_analysis import LoopAnalysis

__all__ = ["LoopAnalysis"]
