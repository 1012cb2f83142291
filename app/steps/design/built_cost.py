"""The cost of a plan's cores as they are laid out."""

from sigmabeam.design.measurement import Measurement
from sigmabeam.design.plan import Plan
from sigmabeam.hdl.estimate import estimate_cells

# One figure needs rates of exchange. An 18 × 18 multiplier takes about this many logic cells, ...
_CELLS_PER_DSP = 350
# ... and a LUT that serves as a RAM holds this many bits.
_BITS_PER_CELL = 16


def measure_built_cost(plan: Plan) -> Measurement:
    """`cost.built.*`: counts of multipliers and adders, and estimates of the rest.

    `cells` is all of it as one figure: the logic cells that would do the same work.
    """
    size = estimate_cells(plan, quick=True)
    logic = max(size.luts, size.flip_flops)
    figures = {
        "multipliers": size.multipliers,
        "adders": size.adders,
        "dsp_blocks": size.dsps,
        "luts": size.luts,
        "flip_flops": size.flip_flops,
        "memory_bits": size.memory_bits,
        "cells": logic + _CELLS_PER_DSP * size.dsps + size.memory_bits // _BITS_PER_CELL,
    }
    return Measurement(metrics={f"cost.built.{name}": count for name, count in figures.items()})
