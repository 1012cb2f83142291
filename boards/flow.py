"""The public import path of `measure_core`."""

from sigmabeam.boards.toolchain.flow import measure_core

__all__ = ["measure_core"]
