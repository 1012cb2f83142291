"""Modulator plans, and cores with a chosen datapath, for the tests of `hdl.modulator`."""

import random
from dataclasses import replace

from sigmabeam.design.plan import LoopTap, ModulatorPlan, Plan, Schedule, Word
from sigmabeam.hdl.modulator.folded import FoldedLoop
from sigmabeam.hdl.modulator.handshake import StreamedLoop


def line_plan(channels, lags, *, reach=2, skew=4, **fields):
    """A line's loop with short random taps at every lag from every channel within reach."""
    rng = random.Random(channels)
    taps = tuple(
        LoopTap(k, j, lag, rng.choice([-7, -5, -3, -2, -1, 1, 2, 3, 4, 6]))
        for k in range(channels)
        for j in range(max(0, k - reach), min(channels, k + reach + 1))
        for lag in lags
        if lag or j < k
    )
    skews = tuple(skew * k for k in range(channels))
    return replace(ModulatorPlan(skews, taps, 4, Word(10, 9), Word(7, 5), 64), **fields)


def whole(modulator, **schedule):
    return Plan(1e6, modulator=modulator, schedule=Schedule(**schedule))


def folded_core(plan, folding):
    """The folded datapath, even for a loop so small that `Modulator` would not choose it."""
    return StreamedLoop(plan.modulator, plan.schedule, FoldedLoop(plan.modulator, folding))
