"""Showing that a design's Verilog, as it is on disk, equals its model."""

from sigmabeam.sim.bench.result import Verification, load_verification
from sigmabeam.steps.verify.regression import verify

__all__ = ["Verification", "load_verification", "verify"]
