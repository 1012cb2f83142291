"""Weights as filters of one tap, behind their delays: the FIR designer does the rest."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.beam import BeamProblem, Formulation, Pattern, Synthesis, beam_polarisation
from sigmabeam.design.beam.bounds.sidelobes import SidelobePeak
from sigmabeam.design.beam.problem import SUPERDIRECTIVE_DB
from sigmabeam.design.beam.symmetry import fir_expansion
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.numerics.regions import point_area
from sigmabeam.design.solver import Cones
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.weights import feeds

log = logging.getLogger(__name__)

_SLOPE_STEP_DEG = 1e-3


def beam_problem(name: str, beam: BeamSpec, signal: SignalSpec, array: Array) -> BeamProblem:
    """The problem whose solution is a beam's taps, be they filters or single weights."""
    return (WeightTaps if beam.weights else BeamProblem)(name, beam, signal, array)


class WeightTaps(BeamProblem):
    """Frid, Hultin and Jonsson (2024), equations (25) to (33). Taps are [element, 1].

    Element k is driven by taps[k] · exp(−j2πf · `delays_s`[k]). The delays are those that can be
    built, so the weights make up for their rounding.
    """

    def __init__(self, name: str, beam: BeamSpec, signal: SignalSpec, array: Array) -> None:
        if beam.weights is None:
            raise InputError(f"beams.{name}.weights: this table is required")
        self.name, self.beam, self.signal, self.array = name, beam, signal, array
        self.spec, self.key = beam.weights, f"beams.{name}.weights"
        analogue = signal.architecture == "analogue"
        self.control = self.spec.control or ("delay-and-phase" if analogue else "phase")
        self._parts = 1 if self.control == "delay" else 2
        self._band_hz = self.spec.design_band or signal.band
        self.reference_hz = self.spec.reference or sum(self._band_hz) / 2
        self._check(analogue)
        self._toward = unit_vectors(beam.toward.azimuth, beam.toward.elevation)
        self.delays_s = feeds.steering_delays_s(array, self._toward) * (self.control != "phase")
        self.delay_codes = None
        if self.spec.delay_line:
            key = f"{self.key}.delay_line"
            self.delay_codes, step = feeds.delay_codes(
                key, self.spec.delay_line, array, self.delays_s
            )
            self.delays_s = self.delay_codes * step
        self.signs = feeds.difference_signs(self.key, self.spec, array)

    def _check(self, analogue: bool) -> None:
        low, high = self.signal.band
        if not low <= self._band_hz[0] <= self._band_hz[1] <= high:
            raise InputError(f"{self.key}.design_band: must lie within signal.band")
        if not low <= self.reference_hz <= high:
            raise InputError(f"{self.key}.reference: must lie within signal.band")
        if self.beam.taps not in (None, 1) or self.beam.images:
            key = "images" if self.beam.images else "taps"
            raise InputError(f"beams.{self.name}.{key}: this key applies to filters, not weights")
        if analogue:
            return
        if self.signal.architecture == "passband" or self.signal.interpolation > 1:
            raise InputError(
                f'{self.key}: a complex weight needs signal.architecture = "analogue", or '
                '"baseband" or "upconverting" without interpolation'
            )
        parts = ("attenuator", "phase_shifter", "delay_line")
        analogue_keys = [key for key in parts if getattr(self.spec, key)]
        if self.control != "phase" or analogue_keys:
            key = analogue_keys[0] if self.control == "phase" else "control"
            raise InputError(
                f'{self.key}.{key}: this needs signal.architecture = "analogue"; a sampled beam '
                "has complex weights of fixed_point.tap_bits"
            )

    def formulation(self, taps: int | None = None) -> Formulation:
        """The objective and bounds over the whole band."""
        if taps not in (None, 1):
            raise InputError(f"{self.key}: expected one weight for each element, not {taps}")
        return self._whole

    def measure(self, taps: NDArray) -> Measurement:
        """As for filters, with the slope of each difference over the sum at the reference."""
        slopes = {
            f"beams.{self.name}.differences.{name}.slope_per_deg": self._slope(name, taps)
            for name in self.signs
        }
        return super().measure(taps) | Measurement(metrics=slopes)

    @cached_property
    def anchor(self) -> NDArray:
        """The complex row [size] that takes x to the main beam at the reference frequency."""
        toward = self.beam.toward
        rows = self._whole.pattern.rows(self.reference_hz, toward.azimuth, toward.elevation, "co")
        return rows[0]

    @cached_property
    def synthesis(self) -> Synthesis:
        narrowed = self._band_hz != self.signal.band
        formulation = self._formulate(self._band_hz) if narrowed else self._whole
        synthesis = formulation.synthesis
        # Exact delays and the halves of monopulse share any symmetry that the array has.
        if self.delay_codes is None and not self.spec.signs:
            real = not (self.beam.response and self.beam.response.curve)
            expansion = fir_expansion(formulation.pattern, self.beam, self._parts, real)
            synthesis = replace(synthesis, expansion=expansion)
        if self.control == "delay":
            # The main beam is held to 1 here too, where equation (26) holds the least weight to 1.
            count = len(self.array)
            empty = np.zeros((count, 0, count))
            positive = Cones(empty, empty[..., 0], np.zeros(count), np.eye(count))
            synthesis = replace(synthesis, cones=(positive,))
        if synthesis.equalities is None or (self.beam.flatness and self.beam.flatness.fix_mean):
            return synthesis
        rows = np.array([self.anchor.real, self.anchor.imag])[: self._parts]
        if np.linalg.norm(rows[0]) < 1e-12:
            raise InfeasibleError(f"{self.key}.reference: nothing radiates toward the beam there")
        # A symmetry that makes the pattern real leaves only rounding in the imaginary row.
        kept = np.linalg.norm(rows @ synthesis.basis, axis=1) > 1e-9 * np.linalg.norm(rows[0])
        kept[0] = True
        equalities = rows[kept], np.array([1.0, 0.0])[: self._parts][kept]
        return replace(synthesis, start=rows[0] / (rows[0] @ rows[0]), equalities=equalities)

    @cached_property
    def _whole(self) -> Formulation:
        return self._formulate(self.signal.band)

    def _formulate(self, band_hz: tuple[float, float]) -> Formulation:
        array, whole_band = self.array, self.signal.band
        polarisation = beam_polarisation(self.beam, array, whole_band)
        level = feeds.levelling(
            array,
            self._toward,
            polarisation,
            whole_band,
            self.reference_hz,
            self.spec.gain_slope,
            real_weights=self._parts == 1,
        )
        patterns = {
            name: Pattern(
                array,
                feeds.weight_map(self.delays_s, signs, level, self._parts),
                band_hz,
                polarisation,
            )
            for name, signs in ({"sum": np.ones(len(array))} | self.signs).items()
        }
        beam_only = point_area(self.beam.toward)
        depth = amplitude(self.spec.null_depth)
        nulls = tuple(
            SidelobePeak(f"{self.key}.null_depth.{name}", depth, patterns[name], beam_only, "co")
            for name in self.signs
        )
        return Formulation(self.name, self.beam, patterns["sum"], patterns, nulls, self._parts)

    def _warn(self, x: NDArray) -> None:
        """Weights have no band to spare, so their size alone shows superdirectivity."""
        beam = abs(self.anchor @ x)
        best = np.linalg.norm(self.anchor[:: self._parts]) * np.linalg.norm(x)
        if (loss_db := amplitude_db(float(best)) - amplitude_db(beam)) > SUPERDIRECTIVE_DB:
            log.warning(
                "beams.%s is superdirective: it drives its elements %.0f dB harder than plain "
                "steering, so errors in its weights will ruin it. Bound limits.sensitivity, or "
                "widen the main beam",
                self.name,
                loss_db,
            )

    def _slope(self, name: str, taps: NDArray) -> float:
        x, toward = self.parameters(taps), self.beam.toward
        azimuth, elevation = _SLOPE_STEP_DEG * np.array([[0, 1, 0], [0, 0, 1]])
        # Only a step that the array can resolve is taken, so that a pattern cut is never left.
        resolved = np.ptp(self.array.positions_m[:, 2]) > 0
        where = self.reference_hz, toward.azimuth + azimuth, toward.elevation + elevation * resolved
        difference, total = (
            self._whole.sidelobe_patterns[key].values(x, *where)[:, 0] for key in (name, "sum")
        )
        ratio = difference / np.where(total == 0, 1, total)
        return float(np.linalg.norm(ratio[1:] - ratio[0]) / _SLOPE_STEP_DEG)
