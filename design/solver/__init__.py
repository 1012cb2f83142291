"""Second-order cone programs, and the two back ends that solve them."""

from sigmabeam.design.solver.program import Cones

__all__ = ["Cones"]
