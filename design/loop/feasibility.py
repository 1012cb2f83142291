"""The best loop filter within bounds on its noise, or the reason why there is none.

A first solve minimises the largest share that is used of any bound. It either shows the bounds to
be out of reach, or gives a filter inside them, toward which the second solve can always retreat.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.loop.bounds import StabilityBounds
from sigmabeam.design.loop.exchange import ExchangeResult, minimise_noise
from sigmabeam.design.loop.goal import NoiseGoal
from sigmabeam.design.loop.noise import NoiseMeasure
from sigmabeam.design.loop.noise_bounds import NoiseBound
from sigmabeam.design.numerics.decibels import power_db

# Any filter will do that leaves this share of the bounds free, so the first solve stops 1 dB short
# of its optimum unless it has less.
_AMPLE_ROOM = 0.3
_ROUGH_TOLERANCE = 0.2
# The level within reach is named with this much to spare, so that a spec which states it is met.
_SPARE_DB = 0.01


class NoiseBoundError(InfeasibleError):
    """No filter keeps the bounds on noise. The nearest passes them by `miss_db`."""

    def __init__(self, message: str, miss_db: float = 0.0) -> None:
        super().__init__(message)
        self.miss_db = miss_db


def minimise_within(
    objective: NoiseMeasure,
    limits: Sequence[NoiseBound],
    index: NDArray,
    bounds: StabilityBounds,
    tolerance: float,
    start: ExchangeResult | None = None,
) -> ExchangeResult:
    """`minimise_noise`, among the filters that also keep `limits`.

    Raises:
        NoiseBoundError: There are none.
    """
    if not limits:
        return minimise_noise(objective, index, bounds, tolerance, start)
    # On the scale of the deepest bound, the solver's noise floor is where it is for an objective.
    scale = min(limit.limit for limit in limits)
    shares = NoiseGoal(tuple(limit.relative.scaled(scale) for limit in limits))
    nearest = minimise_noise(shares, index, bounds, _ROUGH_TOLERANCE)
    if nearest.value > (1 - _AMPLE_ROOM) * scale:
        nearest = minimise_noise(shares, index, bounds, tolerance, nearest)
    if nearest.value < scale:
        relative = tuple(limit.relative for limit in limits)
        goal = NoiseGoal((objective,), relative, nearest.filter, 1 - nearest.value / scale)
        return minimise_noise(goal, index, bounds, tolerance, start)

    miss_db = float(power_db(nearest.value / scale))
    weights = np.split(nearest.multipliers, nearest.program.ends)[:-1]
    culprit = limits[int(np.argmax([part.sum() for part in weights]))]
    others = [limit for limit in limits if limit is not culprit]
    try:
        if others:
            nearest = minimise_within(culprit.noise, others, index, bounds, tolerance)
    except NoiseBoundError as error:
        raise NoiseBoundError(str(error), miss_db) from None
    raise NoiseBoundError(_out_of_reach(culprit, nearest.value, others), miss_db)


def _out_of_reach(limit: NoiseBound, least: float, kept: Sequence[NoiseBound]) -> str:
    reach_db = math.ceil(100 * (float(power_db(least)) + _SPARE_DB)) / 100
    beside = f" while it keeps {', '.join(other.key for other in kept)}" if kept else ""
    return (
        f"{limit.key}: {limit.stated_db(limit.limit):.2f} dB is out of reach; the best that this "
        f"loop can do{beside} is {limit.stated_db(10 ** (reach_db / 10)):.2f} dB. Relax the bound, "
        "narrow its sector or its band, or allow more modulator.taps or a looser stability bound"
    )
