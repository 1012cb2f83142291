"""Loop filters of space-time delta-sigma modulators: Scholnik (2006), chapter 4."""

from sigmabeam.design.loop.problem import LoopProblem, LoopSolution

__all__ = ["LoopProblem", "LoopSolution"]
