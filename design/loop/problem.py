"""The design and the measurement of a modulator's loop filter."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.loop.bounds import TOLERANCE, StabilityBounds, peak_gain
from sigmabeam.design.loop.exchange import ExchangeResult
from sigmabeam.design.loop.factorable import design_factorable
from sigmabeam.design.loop.feasibility import minimise_within
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.loop.noise import NoiseMeasure, noise_gain, objective_noise
from sigmabeam.design.loop.noise_bounds import NoiseBound, noise_bounds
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

# Below the 0.01 dB to which figures are printed.
TOLERANCE_DB = 0.004
# A gap wider than this could show in a simulated SNDR, so it is warned of.
_LOOSE_GAP_DB = 0.1


@dataclass(frozen=True, eq=False)
class LoopSolution:
    """A loop and its objective. No filter with that support and those bounds beats `bound_db`.

    There is no bound, and no `optimum`, for a given filter or a factorable one.
    """

    loop: Loop
    objective_db: float
    bound_db: float | None = None
    optimum: ExchangeResult | None = None

    @property
    def certificate(self) -> Measurement:
        """The duality gap, where there is a bound."""
        if self.bound_db is None:
            return Measurement()
        return Measurement(metrics={"modulator.duality_gap_db": self.objective_db - self.bound_db})


class LoopProblem:
    """The design of one loop filter.

    `spec` is the `[modulator]` table, with no key of the filter left `"auto"`; `signal` is the
    `[signal]` table; and `array` has one element per channel. The attributes `skew` [channel] and
    `bounds` are the spec's, with its defaults filled in.
    """

    def __init__(self, spec: ModulatorSpec, signal: SignalSpec, array: Array) -> None:
        for key in spec.auto_keys:
            if key in FILTER_KEYS:
                raise InputError(f'modulator.{key}: "auto" is tuned before the loop is designed')
        self.spec = spec
        self.signal = signal
        self.array = array
        self.skew = resolve_skew(spec, array.positions_m)
        self.bounds = StabilityBounds.from_spec(spec)

    @cached_property
    def support(self) -> NDArray:
        """Every (k, j, t) that may have a tap, [tap, 3]."""
        if self.spec.filter is None:
            return allowed_taps(self.spec, self.array.positions_m)
        index = self._filter(tap for tap in self.spec.filter if tap[3]).index
        check_given_filter(self.spec, index, self.array.positions_m)
        return index

    @cached_property
    def objective(self) -> NoiseMeasure:
        """The measure of noise that is minimised."""
        return objective_noise(self.noise_gain(self.skew, self.support), self.spec.objective)

    @cached_property
    def noise_bounds(self) -> tuple[NoiseBound, ...]:
        """The bounds on noise within which the objective is minimised."""
        return noise_bounds(self.spec, self.signal, self.array, self.skew, self.support)

    @cached_property
    def one_channel(self) -> "LoopProblem | None":
        """The problem of the first channel alone, if that of every other channel is the same."""
        array = self.array
        uncoupled = np.array_equal(self.support[:, 0], self.support[:, 1])
        sectors = [self.spec.sector, *(table.sector for table in self.spec.noise_bounds)]
        if (
            len(array) == 1
            or any(sector and sector.range_m for sector in sectors)
            or not uncoupled
            or self.spec.filter is not None
            or not array.common_element
        ):
            return None
        alone = Array(
            array.positions_m[:1], array.elements[:1], array.wave_speed, array.loss_ohm[:1]
        )
        alone = replace(alone, frequencies_hz=array.frequencies_hz, whole_sphere=array.whole_sphere)
        return LoopProblem(
            self.spec.model_copy(update={"support": "independent"}), self.signal, alone
        )

    def tightened(self, share: float, noise_db: float = 0.0) -> "LoopProblem":
        """The same, with stability bounds lower by this share, and those on noise by `noise_db`."""
        problem = LoopProblem(self.spec, self.signal, self.array)
        problem.bounds = self.bounds.tightened(share)
        problem.noise_bounds = tuple(bound.lowered(noise_db) for bound in self.noise_bounds)
        if self.one_channel:
            problem.one_channel = self.one_channel.tightened(share, noise_db)
        return problem

    def noise_gain(
        self, skew: Sequence[int] | NDArray, index: NDArray, band: tuple[float, float] | None = None
    ) -> NoiseMeasure:
        """The noise gain of filters that have this skew and their taps within `index` [tap, 3].

        It is counted in `band`, or else in all the bands of the spec.
        """
        return noise_gain(self.spec, self.signal, self.array, np.asarray(skew), index, band)

    def solve(self) -> Loop:
        """The optimal loop, or the spec's own filter."""
        return self.optimise().loop

    def optimise(
        self,
        *,
        support: Iterable[Sequence[int]] | None = None,
        start: LoopSolution | None = None,
        tolerance_db: float = TOLERANCE_DB,
    ) -> LoopSolution:
        """The optimal loop with its certificate.

        `support` keeps only those (k, j, t), which are then all free, even in a factorable loop.
        `start`, an earlier solution, saves time. The search ends at a gap of `tolerance_db`.

        Raises:
            InfeasibleError: No filter keeps `modulator.noise_bounds`.
        """
        if support is None and self.one_channel:
            solution = self.one_channel.optimise(start=start, tolerance_db=tolerance_db)
            filter_ = LoopFilter.from_taps(1, solution.loop.ideal_taps).repeated(len(self.array))
            return replace(solution, loop=self._loop(filter_))
        objective = self.objective
        tolerance = 1 - 10 ** (-tolerance_db / 10)
        bounds = self.bounds
        index = self.support
        if support is not None:
            index = np.array(sorted(map(tuple, support)), dtype=int).reshape(-1, 3)
            check_computable(index, len(self.array), "support")
        if self.spec.filter is not None and support is None:
            return self._solution(self._filter(self.spec.filter))
        if bounds == StabilityBounds():
            # A user's filter with no bound is solved again within its own power.
            bounds = StabilityBounds(max(self._filter(self.spec.filter or ()).powers.max(), 1e-6))
        with blas_threads():
            if self.spec.support == "factorable" and support is None:
                return self._solution(design_factorable(objective, index, bounds, tolerance))
            earlier = start.optimum if start else None
            limits = self.noise_bounds
            optimum = minimise_within(objective, limits, index, bounds, tolerance, earlier)
        value_db, bound_db = float(power_db(optimum.value)), float(power_db(optimum.lower_bound))
        gap_db = -float(power_db(1 - optimum.gap))
        # A looser tolerance marks a solve that is only a step of some search.
        if tolerance_db <= TOLERANCE_DB and gap_db > _LOOSE_GAP_DB:
            log.warning(
                "The loop filter reaches %.1f dB, and the best may be %.1f dB lower: the search "
                "was cut short. Lower modulator.taps or modulator.reach for a smaller problem",
                value_db,
                gap_db,
            )
        return LoopSolution(self._loop(optimum.filter), value_db, bound_db, optimum)

    def measure(self, skew: Sequence[int], taps: SparseTaps) -> Measurement:
        """The noise gains of any filter, and its bounds on stability and on noise.

        `skew` is each channel's delay in samples, and `taps` are rows (k, j, t, g).
        """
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
            Requirement(f"modulator.{key}", limit, value, unit="", tolerance=TOLERANCE * limit)
            for (key, limit), value in zip(limits.items(), sizes.values(), strict=True)
            if limit is not None
        )
        metrics = {
            "noise_gain_db": float(power_db(worst)),
            "objective_db": float(power_db(worst if objective is gain else objective.value(loop))),
            **sizes,
            "tap_count": len(taps),
        }
        measured = Measurement(requirements, {f"modulator.{key}": v for key, v in metrics.items()})
        for bound in noise_bounds(self.spec, self.signal, self.array, np.array(skew), loop.index):
            measured |= bound.measure(loop, self.spec.settled_slice_length)
        return measured

    def _filter(self, taps: Iterable[Sequence[float]]) -> LoopFilter:
        return LoopFilter.from_taps(len(self.array), taps)

    def _loop(self, loop: LoopFilter) -> Loop:
        return Loop(tuple(self.skew.tolist()), loop.to_taps())

    def _solution(self, loop: LoopFilter) -> LoopSolution:
        stored = self._loop(loop)
        noise = self.objective.value(self._filter(stored.ideal_taps))
        return LoopSolution(stored, float(power_db(noise)))
