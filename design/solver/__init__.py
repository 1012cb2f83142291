"""Second-order cone programs, and the two back ends that solve them."""

from sigmabeam.design.solver.backends import ROUGH_TOLERANCE, Backend, solve
from sigmabeam.design.solver.program import ConeProgram, Cones, InfeasibleProgramError
from sigmabeam.design.solver.threads import blas_threads

__all__ = [
    "ROUGH_TOLERANCE",
    "Backend",
    "ConeProgram",
    "Cones",
    "InfeasibleProgramError",
    "blas_threads",
    "solve",
]
