"""The design and the measurement of a modulator's loop filter."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.loop.bounds import Bounds, peak_gain
from sigmabeam.design.loop.exchange import Optimum, minimise_noise
from sigmabeam.design.loop.factorable import design_factorable
from sigmabeam.design.loop.filters import Filter
from sigmabeam.design.loop.noise import Noise, noise_gain, objective_noise
from sigmabeam.design.loop.support import (
    allowed_taps,
    check_computable,
    check_given_filter,
    resolve_skew,
)
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec.modulator import FILTER_KEYS, ModulatorSpec
from sigmabeam.design.spec.signal import SignalSpec

log = logging.getLogger(__name__)

TOLERANCE_DB = 0.004
_LOOSE_GAP_DB = 0.1


@dataclass(frozen=True, eq=False)
class Solution:
    """A loop and its objective. No filter with that support and those bounds beats `bound_db`.

    There is no bound, and no `optimum`, for a given filter or a factorable one.
    """

    loop: Loop
    objective_db: float
    bound_db: float | None = None
    optimum: Optimum | None = None

    @property
    def certificate(self) -> Measurement:
        if self.bound_db is None:
            return Measurement()
        return Measurement(metrics={"modulator.duality_gap_db": self.objective_db - self.bound_db})


class LoopProblem:
    """The loop filter that `spec` asks for, on `array`."""

    def __init__(self, spec: ModulatorSpec, signal: SignalSpec, array: Array) -> None:
        for key in spec.auto_keys:
            if key in FILTER_KEYS:
                raise InputError(f'modulator.{key}: "auto" is tuned before the loop is designed')
        self.spec, self.signal, self.array = spec, signal, array
        self.skew = resolve_skew(spec, array.positions_m)
        self.bounds = Bounds.from_spec(spec)

    @cached_property
    def support(self) -> NDArray:
        """Every (k, j, t) that may have a tap, [tap, 3]."""
        if self.spec.filter is None:
            return allowed_taps(self.spec, self.array.positions_m)
        index = self._filter(tap for tap in self.spec.filter if tap[3]).index
        check_given_filter(self.spec, index, self.array.positions_m)
        return index

    @cached_property
    def objective(self) -> Noise:
        """The measure of noise that is minimised."""
        return objective_noise(self.noise_gain(self.skew, self.support), self.spec.objective)

    def noise_gain(self, skew: Sequence[int] | NDArray, index: NDArray) -> Noise:
        """The noise gain of filters that have this skew and their taps within `index` [tap, 3]."""
        return noise_gain(self.spec, self.signal, self.array, np.asarray(skew), index)

    def solve(self) -> Loop:
        """The optimal loop, or the spec's own filter."""
        return self.optimise().loop

    def optimise(
        self,
        *,
        support: Iterable[Sequence[int]] | None = None,
        start: Solution | None = None,
        tolerance_db: float = TOLERANCE_DB,
    ) -> Solution:
        """The optimal loop with its certificate.

        `support` keeps only those (k, j, t), which are then all free, even in a factorable loop.
        `start`, an earlier solution, saves time.
        """
        objective, tolerance = self.objective, 1 - 10 ** (-tolerance_db / 10)
        bounds, index = self.bounds, self.support
        if support is not None:
            index = np.array(sorted(map(tuple, support)), dtype=int).reshape(-1, 3)
            check_computable(index, len(self.array), "support")
        if self.spec.filter is not None and support is None:
            return self._solution(self._filter(self.spec.filter))
        if bounds == Bounds():
            bounds = Bounds(max(self._filter(self.spec.filter or ()).powers.max(), 1e-6))
        with blas_threads():
            if self.spec.support == "factorable" and support is None:
                return self._solution(design_factorable(objective, index, bounds, tolerance))
            earlier = start.optimum if start else None
            optimum = minimise_noise(objective, index, bounds, tolerance, earlier)
        value_db, bound_db = float(power_db(optimum.value)), float(power_db(optimum.lower_bound))
        if support is None and value_db - bound_db > max(_LOOSE_GAP_DB, tolerance_db):
            log.warning(
                "The loop filter reaches %.1f dB, but is not shown to be the best: near −140 dB, "
                "rounding ends the search. Fewer modulator.taps may do as well",
                value_db,
            )
        return Solution(self._loop(optimum.filter), value_db, bound_db, optimum)

    def measure(self, skew: Sequence[int], taps: SparseTaps) -> Measurement:
        """The noise gains of any filter over all directions, and its stability bounds."""
        loop = self._filter(taps)
        gain = self.noise_gain(skew, loop.index)
        worst = gain.value(loop)
        objective = objective_noise(gain, self.spec.objective)
        sizes = {
            "power": float(loop.powers.max()),
            "peak_gain": peak_gain(loop, 0.0),
            "peak_ntf_gain": peak_gain(loop, 1.0),
        }
        limits = {
            "power_bound": self.bounds.power,
            "peak_gain": self.spec.peak_gain,
            "peak_ntf_gain": self.spec.peak_ntf_gain,
        }
        requirements = tuple(
            Requirement(f"modulator.{key}", limit, value, unit="", tolerance=1e-6 * limit)
            for (key, limit), value in zip(limits.items(), sizes.values(), strict=True)
            if limit is not None
        )
        metrics = {
            "noise_gain_db": float(power_db(worst)),
            "objective_db": float(power_db(worst if objective is gain else objective.value(loop))),
            **sizes,
            "tap_count": len(taps),
        }
        return Measurement(requirements, {f"modulator.{name}": v for name, v in metrics.items()})

    def _filter(self, taps: Iterable[Sequence[float]]) -> Filter:
        return Filter.from_taps(len(self.array), taps)

    def _loop(self, loop: Filter) -> Loop:
        return Loop(tuple(self.skew.tolist()), loop.to_taps())

    def _solution(self, loop: Filter) -> Solution:
        stored = self._loop(loop)
        noise = self.objective.value(self._filter(stored.ideal_taps))
        return Solution(stored, float(power_db(noise)))
