"""The cost of a plan's cores as they are laid out."""

from sigmabeam.design.measurement import Measurement
from sigmabeam.design.plan import Plan
from sigmabeam.hdl.estimate import estimate_cells


def measure_built_cost(plan: Plan) -> Measurement:
    """`cost.built.*`: counts of multipliers and adders, and estimates of the rest.

    `cells` is all of it as one figure: the logic cells that would do the same work.
    """
    size = estimate_cells(plan, quick=True)
    figures = {
        "multipliers": size.multipliers,
        "adders": size.adders,
        "dsp_blocks": size.dsps,
        "luts": size.luts,
        "flip_flops": size.flip_flops,
        "memory_bits": size.memory_bits,
        "cells": size.logic_cells,
    }
    return Measurement(metrics={f"cost.built.{name}": count for name, count in figures.items()})
