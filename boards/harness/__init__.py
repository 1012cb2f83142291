"""A core with everything that it needs on a bench, and nothing that depends on the FPGA."""

from sigmabeam.boards.harness.assembly import Station

__all__ = ["Station"]
