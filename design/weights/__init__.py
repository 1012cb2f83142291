"""Beams of one weight per element, as attenuators, phase shifters and delay lines set them."""

from sigmabeam.design.weights.export import write_weights
from sigmabeam.design.weights.problem import WeightsProblem, bandwidth_trade

__all__ = ["WeightsProblem", "bandwidth_trade", "write_weights"]
