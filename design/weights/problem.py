"""The design and measurement of a beam of weights, as its parts will be set."""

import logging
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam import Unknowns
from sigmabeam.design.errors import InfeasibleError, InputError, SolverError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.result import Beam
from sigmabeam.design.solver import blas_threads
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.weights.rounding import CodeSearch, Parts
from sigmabeam.design.weights.taps import WeightTaps

log = logging.getLogger(__name__)

_MARGINS_DB = (0.5, 1.5, 3.0, 6.0)
_UNQUANTISED = ("peak_sidelobe_db", "gain_db", "taper_loss_db")
Constraints = Callable[[Unknowns], Iterable] | None


class WeightsProblem:
    """The beam `name` of a spec, which has a `weights` table."""

    def __init__(self, name: str, beam: BeamSpec, signal: SignalSpec, array: Array) -> None:
        self._taps = WeightTaps(name, beam, signal, array)
        self._parts = Parts(self._taps.spec)

    def solve(self, constraints: Constraints = None) -> Beam:
        """The optimal weights as `ideal_taps` [element, 1], with their delays and settings.

        With attenuators or phase shifters, `taps` holds the weights that their codes give.
        `constraints` gives further cvxpy constraints on the optimum.
        """
        problem = self._taps
        optimum = problem.solve(constraints=constraints)
        if problem.signal.architecture != "analogue":
            return Beam(optimum)
        if problem.control == "delay":
            optimum = np.maximum(optimum, 0)
        codes, taps = self._parts.exact(optimum[:, 0]), None
        if self._parts.stepped.any():
            with blas_threads():
                codes, taps = self._quantise(optimum, constraints)
        return Beam(optimum, taps, delays_s=problem.delays_s, settings=self._settings(codes))

    def measure(self, beam: Beam) -> Measurement:
        """The beam as it is built. Some figures of the optimum are added under `unquantised`."""
        ideal = self._taps.measure(beam.ideal_taps)
        if beam.taps is None:
            return ideal
        key = f"beams.{self._taps.name}"
        before = {
            f"{key}.unquantised.{name}": ideal.metrics[f"{key}.{name}"]
            for name in _UNQUANTISED
            if f"{key}.{name}" in ideal.metrics
        }
        return self._taps.measure(beam.taps) | Measurement(metrics=before)

    def peak_sidelobe_db(self, beam: Beam) -> float:
        """Relative to the main beam at the reference, even for weights of another design."""
        x = self._taps.parameters(beam.final_taps)
        peak = max(bound.level(x) for bound in self._taps.formulation().region_peaks)
        return amplitude_db(peak) - amplitude_db(abs(self._taps.anchor @ x))

    def _quantise(self, optimum: NDArray, constraints: Constraints) -> tuple[NDArray, NDArray]:
        """Where rounding breaks a bound, it starts again from a design with room to spare."""
        log.info("%s: choosing the codes", self._taps.key)
        search = CodeSearch(self._taps, optimum)
        best = search.run(optimum)
        for margin_db in _MARGINS_DB:
            if best.excess <= 1:
                break
            try:
                best = min(best, search.run(self._taps.solve(margin_db, constraints)))
            except (InfeasibleError, SolverError):
                break
        return best.codes, search.taps(best.codes)[:, None]

    def _settings(self, codes: NDArray) -> dict[str, list[float]]:
        problem, values = self._taps, codes * self._parts.steps
        delay_codes = problem.delay_codes
        columns = {
            "attenuation_db": values[0],
            "attenuator_code": codes[0].astype(int) if problem.spec.attenuator else None,
            "phase_deg": values[1] if problem.control != "delay" else None,
            "phase_shifter_code": codes[1].astype(int) if problem.spec.phase_shifter else None,
            "delay_s": problem.delays_s if problem.control != "phase" else None,
            "delay_line_code": None if delay_codes is None else delay_codes.astype(int),
        } | {f"sign_{name}": signs.astype(int) for name, signs in problem.signs.items()}
        return {name: column.tolist() for name, column in columns.items() if column is not None}


def bandwidth_trade(
    spec: Spec, array: Array, name: str, bands_hz: Sequence[tuple[float, float]]
) -> NDArray:
    """The peak sidelobe in dB, [band designed for, band used over], of a beam of weights.

    The diagonal is the price of bandwidth; the rest shows what using a design outside its band
    costs. Every band must hold the reference frequency, by default the centre of `signal.band`.
    """
    beam = spec.beams.get(name)
    if beam is None or beam.weights is None or not beam.sidelobes:
        raise InputError(f"beams.{name}: expected a beam with weights and a sidelobe region")
    reference = {"reference": beam.weights.reference or spec.signal.centre_hz, "design_band": None}
    beam = beam.model_copy(update={"weights": beam.weights.model_copy(update=reference)})
    problems = [
        WeightsProblem(name, beam, spec.signal.model_copy(update={"band": tuple(band)}), array)
        for band in bands_hz
    ]
    designs = [problem.solve() for problem in problems]
    return np.array(
        [[problem.peak_sidelobe_db(design) for problem in problems] for design in designs]
    )
