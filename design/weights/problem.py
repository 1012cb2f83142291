"""The design and measurement of a beam of weights, as its parts will be set."""

import logging
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam.problem import UserConstraints
from sigmabeam.design.beam.single_tap import SingleTapProblem
from sigmabeam.design.errors import InputError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.result import Beam
from sigmabeam.design.solver.threads import blas_threads
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.weights.rounding import CodeSearch, CodeTable

log = logging.getLogger(__name__)

# Tried in turn while the codes violate a bound. Each costs a solve and more of the objective.
_MARGINS_DB = (0.5, 1.5, 3.0, 6.0)
_UNQUANTISED_METRICS = ("peak_sidelobe_db", "gain_db", "taper_loss_db")


class WeightsProblem:
    """The design of one beam that has a `weights` table. It takes the arguments of BeamProblem."""

    def __init__(self, name: str, beam: BeamSpec, signal: SignalSpec, array: Array) -> None:
        self._problem = SingleTapProblem(name, beam, signal, array)
        self._table = CodeTable(self._problem.spec)

    def solve(self, constraints: UserConstraints | None = None) -> Beam:
        """The optimal weights as `ideal_taps` [element, 1], with their delays and settings.

        With attenuators or phase shifters, `taps` holds the weights that their codes give.
        `constraints` gives further cvxpy constraints on the optimum.
        """
        problem = self._problem
        optimum = problem.solve(constraints=constraints)
        if problem.signal.architecture != "analogue":
            return Beam(optimum)
        if problem.control == "delay":
            optimum = np.maximum(optimum, 0)
        codes = self._table.exact(optimum[:, 0])
        taps = None
        if self._table.stepped.any():
            with blas_threads():
                codes, taps = self._quantise(optimum, constraints)
        return Beam(optimum, taps, delays_s=problem.delays_s, settings=self._settings(codes))

    def measure(self, beam: Beam, constraints: UserConstraints | None = None) -> Measurement:
        """The requirements and figures as built, and a few of the optimum under `unquantised`."""
        return self.measure_both(beam, constraints)[1]

    def measure_both(
        self, beam: Beam, constraints: UserConstraints | None = None
    ) -> tuple[Measurement, Measurement]:
        """What is measured on the optimum, and on the codes. Without codes, the two are one."""
        problem = self._problem
        own = problem.own_constraints(constraints, beam.ideal_taps) if constraints else None

        def measure(taps: NDArray) -> Measurement:
            found = problem.measure(taps)
            return found | own.measure(problem.parameters(taps)) if own else found

        ideal = measure(beam.ideal_taps)
        if beam.taps is None:
            return ideal, ideal
        key = f"beams.{self._problem.name}"
        before = {
            f"{key}.unquantised.{name}": ideal.metrics[f"{key}.{name}"]
            for name in _UNQUANTISED_METRICS
            if f"{key}.{name}" in ideal.metrics
        }
        return ideal | Measurement(metrics=before), measure(beam.taps) | Measurement(metrics=before)

    def peak_sidelobe_db(self, beam: Beam) -> float:
        """The highest sidelobe over the main beam at the reference frequency, for any weights."""
        x = self._problem.parameters(beam.final_taps)
        peak = max(bound.level(x) for bound in self._problem.formulation().region_peaks)
        return amplitude_db(peak) - amplitude_db(abs(self._problem.main_beam_row @ x))

    def _quantise(self, optimum: NDArray, extra: UserConstraints | None) -> tuple[NDArray, NDArray]:
        """Codes and their taps. If they violate a bound, it tries again from more margin."""
        log.info("%s: choosing the codes", self._problem.key)
        own = self._problem.own_constraints(extra, optimum) if extra else None
        search = CodeSearch(self._problem, optimum, own.bounds if own else ())
        best = search.run(optimum)
        nearby = self._problem.near(optimum)
        for margin_db in _MARGINS_DB:
            start = nearby.solve_with_margin(margin_db, own) if best.excess > 1 else None
            if start is None:
                break
            best = min(best, search.run(start))
        return best.codes, search.taps(best.codes)[:, None]

    def _settings(self, codes: NDArray) -> dict[str, list[float]]:
        problem = self._problem
        values = codes * self._table.steps
        columns = {
            "attenuation_db": values[0],
            "attenuator_code": codes[0].astype(int) if problem.spec.attenuator else None,
            "phase_deg": values[1] if problem.control != "delay" else None,
            "phase_shifter_code": codes[1].astype(int) if problem.spec.phase_shifter else None,
            "delay_s": problem.delays_s if problem.control != "phase" else None,
            "delay_line_code": problem.delay_codes,
        } | {f"sign_{name}": signs.astype(int) for name, signs in problem.signs.items()}
        return {name: column.tolist() for name, column in columns.items() if column is not None}


def bandwidth_trade(
    spec: Spec, array: Array, name: str, bands_hz: Sequence[tuple[float, float]]
) -> NDArray:
    """Design a beam of weights for each of several bands, and measure each design over every band.

    The diagonal is the price of bandwidth. The rest is the cost of using a design over another band
    than its own.

    Args:
        spec: The spec that holds the beam.
        array: Its array, such as `design.array`.
        name: The beam, which must have a `weights` table and a sidelobe region.
        bands_hz: The low and high edge of each band. Every band must contain the reference
            frequency, by default the centre of `signal.band`.

    Returns:
        The peak sidelobe in dB, [band designed for, band used over].
    """
    beam = spec.beams.get(name)
    if beam is None or beam.weights is None or not beam.sidelobes:
        raise InputError(f"beams.{name}: expected a beam with weights and a sidelobe region")
    signal = spec.signal_of(name)
    reference = {"reference": beam.weights.reference or signal.centre_hz, "design_band": None}
    weights = beam.weights.model_copy(update=reference)
    beam = beam.model_copy(update={"weights": weights, "band": None})
    problems = [
        WeightsProblem(name, beam, signal.model_copy(update={"band": tuple(band)}), array)
        for band in bands_hz
    ]
    designs = [problem.solve() for problem in problems]
    return np.array([[used.peak_sidelobe_db(design) for used in problems] for design in designs])
