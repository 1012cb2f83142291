"""A weight as a filter of one tap behind a delay, so that the FIR designer can design it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.array import Array, place_of
from sigmabeam.design.beam import feeds, fir
from sigmabeam.design.beam.bounds.sidelobes import SidelobePeak
from sigmabeam.design.beam.formulation import Formulation
from sigmabeam.design.beam.problem import SUPERDIRECTIVE_DB, BeamProblem
from sigmabeam.design.beam.synthesis import Synthesis
from sigmabeam.design.chain import Staging
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.numerics.regions import point_area
from sigmabeam.design.solver import Cones
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec

log = logging.getLogger(__name__)

# The finite difference for a monopulse slope: far below a beamwidth, and far above rounding.
_SLOPE_STEP_DEG = 1e-3
# The equaliser is interpolated linearly between so many frequencies. They are cheap, and must be
# close enough that the elements' common phase turns by under 180° from one to the next.
_EQUALISER_NODES = 257
# The loss to squint is greatest at an edge of the band, unless a null sweeps across the beam.
_SQUINT_NODES = 65


def beam_problem(
    name: str, beam: BeamSpec, signal: SignalSpec, array: Array, staging: Staging | None = None
) -> BeamProblem:
    """The problem for a beam of either kind, filters or weights. See `BeamProblem`."""
    if beam.weights:
        return SingleTapProblem(name, beam, signal, array)
    return BeamProblem(name, beam, signal, array, staging)


class SingleTapProblem(BeamProblem):
    """A beam with a `weights` table; Frid, Hultin and Jonsson (2024), equations (25) to (33).

    Taps are [element, 1], and element k is driven by taps[k] · exp(−j2πf · `delays_s`[k]). The
    delays are those that can be built, so the weights make up for their rounding.
    """

    def __init__(self, name: str, beam: BeamSpec, signal: SignalSpec, array: Array) -> None:
        if beam.weights is None:
            raise InputError(f"beams.{name}.weights: this table is required")
        super().__init__(name, beam, signal, array)
        self.spec = beam.weights
        self.key = f"beams.{name}.weights"
        analogue = signal.architecture == "analogue"
        self.control = self.spec.control or ("delay-and-phase" if analogue else "phase")
        self._parts = 1 if self.control == "delay" else 2
        self._band_hz = self.spec.design_band or self.signal.band
        self.reference_hz = self.spec.reference or sum(self._band_hz) / 2
        self._check(analogue)
        self._toward = place_of(beam.toward)
        self.delays_s = feeds.steering_delays_s(array, self._toward) * (self.control != "phase")
        self.delay_codes = None
        if line := self.spec.delay_line:
            key = f"{self.key}.delay_line"
            self.delay_codes, step = feeds.delay_codes(key, line, array, self.delays_s)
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
        return self._whole_band

    def measure(self, taps: NDArray) -> Measurement:
        """As for filters, with each difference's slope over the sum and any loss to squint."""
        figures = {
            f"beams.{self.name}.differences.{name}.slope_per_deg": self._slope(name, taps)
            for name in self.signs
        }
        if self.control == "phase" and not self.beam.shape:
            figures[f"beams.{self.name}.squint_loss_db"] = self.squint(taps)[0]
        return super().measure(taps) | Measurement(metrics=figures)

    def squint(self, taps: NDArray) -> tuple[float, float]:
        """The most dB that the beam loses in the band against the reference, and the frequency.

        Each level is taken over what the same weights would give if they added in phase, which
        leaves out the elements' own slope.
        """
        pattern = self._whole_band.pattern
        frequency_hz = np.append(np.linspace(*self.signal.band, _SQUINT_NODES), self.reference_hz)
        fields = pattern.fields(frequency_hz, self.beam.toward.azimuth, self.beam.toward.elevation)
        terms = fields[:, 0] * pattern.drive_map.drives(self.parameters(taps), frequency_hz)
        shares = np.abs(terms.sum(axis=1)) / np.maximum(np.abs(terms).sum(axis=1), 1e-100)
        loss_db = amplitude_db(shares[-1]) - amplitude_db(shares.min())
        return loss_db, float(frequency_hz[shares.argmin()])

    @cached_property
    def main_beam_row(self) -> NDArray:
        """The complex row [size] that takes x to the main beam at the reference frequency."""
        angles = self.beam.toward.azimuth, self.beam.toward.elevation
        return self._whole_band.pattern.rows(self.reference_hz, *angles, "co")[0]

    def level_row(self, x: NDArray) -> NDArray:
        """The complex row [size] that gives the level of weights near x, whatever the beam."""
        return self._whole_band.shape_row(x) if self.beam.shape else self.main_beam_row

    @cached_property
    def synthesis(self) -> Synthesis:
        narrowed = self._band_hz != self.signal.band
        formulation = self._formulate(self._band_hz) if narrowed else self._whole_band
        expansion = self._expansion(free_phase=bool(self.beam.shape))
        synthesis = replace(formulation.synthesis, expansion=expansion)
        if self.control == "delay":
            # Amplitudes are not negative, which is a cone without rows. The main beam is held to 1
            # here too, whereas equation (26) holds the least weight to 1.
            count = len(self.array)
            empty = np.zeros((count, 0, count))
            positive = Cones(empty, empty[..., 0], np.zeros(count), np.eye(count))
            synthesis = replace(synthesis, cones=(positive,))
        if synthesis.equalities is None or (self.beam.flatness and self.beam.flatness.fix_mean):
            return synthesis
        rows = np.array([self.main_beam_row.real, self.main_beam_row.imag])[: self._parts]
        if np.linalg.norm(rows[0]) < 1e-12:
            raise InfeasibleError(f"{self.key}.reference: nothing radiates toward the beam there")
        # A symmetry that makes the pattern real leaves only rounding in the imaginary row.
        kept = np.linalg.norm(rows @ synthesis.basis, axis=1) > 1e-9 * np.linalg.norm(rows[0])
        kept[0] = True
        equalities = rows[kept], np.array([1.0, 0.0])[: self._parts][kept]
        return replace(synthesis, start=rows[0] / (rows[0] @ rows[0]), equalities=equalities)

    def _expansion(self, free_phase: bool) -> sparse.csr_array | None:
        # Exact delays and the halves of monopulse share any symmetry that the array has.
        exact = self.delay_codes is None and not self.spec.signs
        return super()._expansion(free_phase) if exact else None

    @property
    def _has_real_target(self) -> bool:
        return not (self.beam.response and self.beam.response.curve)

    @cached_property
    def _whole_band(self) -> Formulation:
        return self._formulate(self.signal.band)

    def _formulate(self, band_hz: tuple[float, float]) -> Formulation:
        equaliser = self._equaliser()
        patterns = {}
        for name, signs in ({"sum": np.ones(len(self.array))} | self.signs).items():
            drive_map = feeds.weight_map(self.delays_s, signs, equaliser, self._parts)
            patterns[name] = self._pattern(fir.behind_converter(drive_map, self.signal), band_hz)
        beam_only = point_area(self.beam.toward)
        depth = amplitude(self.spec.null_depth)
        nulls = tuple(
            SidelobePeak(f"{self.key}.null_depth.{name}", depth, patterns[name], beam_only, "co")
            for name in self.signs
        )
        return self._formulation(patterns, nulls)

    def _equaliser(self) -> Callable[[NDArray], NDArray]:
        """A factor common to all elements, as a function of frequency: 1 in size at the reference.

        It is not part of the hardware. It takes out the gain slope and the delay that all weights
        share, so that 0 dB means the main beam at each frequency. This generalises equation (22).
        """
        nodes_hz = np.unique([*np.linspace(*self.signal.band, _EQUALISER_NODES), self.reference_hz])
        reference = np.searchsorted(nodes_hz, self.reference_hz)
        fields = self.array.fields(nodes_hz, self._toward)
        fields = self._polarisation.resolve(fields, self._toward, nodes_hz)[:, 0]
        steering = feeds.DelayFactors(feeds.steering_delays_s(self.array, self._toward))
        fields = fields * steering(nodes_hz)
        # The floors keep the logarithm finite in a null of the elements, and at 0 Hz.
        if isinstance(self.spec.gain_slope, str):
            sizes = np.linalg.norm(fields, axis=1)
            sizes = np.maximum(sizes, 1e-6 * sizes.max() or 1)
        else:
            sizes = np.maximum(nodes_hz / self.reference_hz, 1e-6) ** self.spec.gain_slope
        phases = np.unwrap(np.angle(fields @ fields[reference].conj()))
        # Real weights cannot turn the elements' own phase at the reference, so this does.
        phases += np.angle(fields[reference].sum()) * (self._parts == 1) - phases[reference]
        logarithms = -np.log(sizes / sizes[reference]) - 1j * phases
        return lambda frequency_hz: np.exp(np.interp(frequency_hz, nodes_hz, logarithms))

    def _warn(self, x: NDArray) -> None:
        """Warns of superdirectivity, which for single weights shows in their size alone."""
        beam = abs(self.main_beam_row @ x)
        best = np.linalg.norm(self.main_beam_row[:: self._parts]) * np.linalg.norm(x)
        loss_db = amplitude_db(float(best)) - amplitude_db(beam)
        if self.beam.shape:
            _, loss_db = self._over_plain_shape(x)
        if loss_db > SUPERDIRECTIVE_DB:
            log.warning(
                "beams.%s is superdirective: it drives its elements %.0f dB harder than %s, so "
                "errors in its weights will ruin it. Bound limits.sensitivity, or widen the main "
                "beam",
                self.name,
                loss_db,
                "a rough fit to its shape" if self.beam.shape else "plain steering",
            )

    def _slope(self, name: str, taps: NDArray) -> float:
        x = self.parameters(taps)
        toward = self.beam.toward
        azimuth, elevation = _SLOPE_STEP_DEG * np.array([[0, 1, 0], [0, 0, 1]])
        # Only a step that the array can resolve is taken, so that a pattern cut is never left.
        resolved = np.ptp(self.array.positions_m[:, 2]) > 0
        where = self.reference_hz, toward.azimuth + azimuth, toward.elevation + elevation * resolved
        difference, total = (
            self._whole_band.sidelobe_patterns[key].values(x, *where)[:, 0] for key in (name, "sum")
        )
        ratio = difference / np.where(total == 0, 1, total)
        return float(np.linalg.norm(ratio[1:] - ratio[0]) / _SLOPE_STEP_DEG)
