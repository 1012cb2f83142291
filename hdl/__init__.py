"""Amaranth cores built from a plan, and their export to Verilog."""

from sigmabeam.hdl.beamformer import Beamformer
from sigmabeam.hdl.estimate import estimate_resources
from sigmabeam.hdl.modulator import Modulator
from sigmabeam.hdl.resources import Resources
from sigmabeam.hdl.transmitter import Transmitter, build_core

__all__ = [
    "Beamformer",
    "Modulator",
    "Resources",
    "Transmitter",
    "build_core",
    "estimate_resources",
]
