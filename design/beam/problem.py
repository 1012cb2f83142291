"""The design and measurement of one FIR beam."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam import fir
from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.bounds.images import ImagePeak
from sigmabeam.design.beam.diagnosis import synthesise
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.beam.formulation import Formulation, beam_polarisation
from sigmabeam.design.beam.symmetry import fir_expansion, restrict
from sigmabeam.design.beam.synthesis import MAX_UNKNOWNS, Synthesis, regularised
from sigmabeam.design.errors import InputError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude, amplitude_db
from sigmabeam.design.solver import Backend, blas_threads
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec

log = logging.getLogger(__name__)

# No taper loses this much; drives that cancel each other do.
SUPERDIRECTIVE_DB = 10.0
_OUT_OF_BAND_DB = 30.0


@dataclass(frozen=True)
class Unknowns:
    """What your own constraints are written in: `taps` is a cvxpy expression [element, tap]."""

    taps: Any
    _x: Any
    _pattern: Pattern

    def pattern(
        self, frequency_hz: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike = 0.0
    ) -> Any:
        """The co-polar pattern as a flat, complex cvxpy expression. The arguments broadcast."""
        rows = self._pattern.rows(frequency_hz, azimuth, elevation, "co")
        return rows.reshape(-1, rows.shape[-1]) @ self._x


class BeamProblem:
    """The FIR beam `name` of a spec. Taps are [element, tap], and real only for `passband`."""

    def __init__(self, name: str, beam: BeamSpec, signal: SignalSpec, array: Array) -> None:
        if signal.architecture == "analogue":
            raise InputError(f"beams.{name}: an analogue beam needs a weights table, not taps")
        self.name, self.beam, self.signal, self.array = name, beam, signal, array
        self._parts = 1 if signal.architecture == "passband" else 2
        self._formulations: dict[int, Formulation] = {}

    def solve(
        self,
        margin_db: float = 0.0,
        constraints: Callable[[Unknowns], Iterable] | None = None,
        *,
        support: NDArray | None = None,
        backend: Backend = "auto",
    ) -> NDArray:
        """The optimal taps, with every bound `margin_db` tighter than the spec's.

        `constraints` gives further cvxpy constraints. Taps are held at zero where `support`
        [element, tap] is false. Raises `InfeasibleError` or `SolverError`.
        """
        synthesis = self.synthesis
        if constraints:
            # Nothing says that they share the problem's symmetry.
            synthesis = replace(
                synthesis, expansion=None, extra=lambda x: constraints(self._unknowns(x))
            )
        if support is not None:
            free = fir.to_parameters(np.asarray(support, dtype=bool) * (1 + 1j), self._parts) > 0
            synthesis = replace(synthesis, expansion=restrict(synthesis.basis, free))
        if backend != "auto":
            synthesis = replace(synthesis, backend=backend)
        x = synthesise(synthesis, margin_db)
        if margin_db == 0:
            self._warn(x)
        return self.taps(x)

    def measure(self, taps: NDArray) -> Measurement:
        """The requirements and figures of any taps, over the continuous band and regions."""
        return self.formulation(np.shape(taps)[-1]).measure(self.parameters(taps))

    def parameters(self, taps: NDArray) -> NDArray:
        """Taps as the flat real x: each element's real parts, then its imaginary ones if any."""
        taps = np.asarray(taps)
        if taps.ndim != 2 or len(taps) != len(self.array) or not taps.size:
            raise InputError(
                f"beams.{self.name}: expected taps for {len(self.array)} elements as "
                f"[element, tap], not the shape {taps.shape}"
            )
        if not np.isfinite(taps).all() or (self._parts == 1 and taps.imag.any()):
            kind = "finite and real" if self._parts == 1 else "finite"
            raise InputError(f"beams.{self.name}: the taps must be {kind}")
        return fir.to_parameters(taps, self._parts)

    def taps(self, x: NDArray) -> NDArray:
        """The inverse of `parameters`."""
        parts = x.reshape(len(self.array), self._parts, -1)
        return parts[:, 0] + 1j * parts[:, 1] if self._parts == 2 else parts[:, 0]

    def objective_matrix(self) -> NDArray | None:
        """The definite Q for which xᵀQx is minimised; None for a peak or for taps from a file."""
        if self.beam.taps_file or isinstance(objective := self.formulation().objective, tuple):
            return None
        return regularised(objective).matrix()

    def formulation(self, taps: int | None = None) -> Formulation:
        """The objective and bounds for filters of so many taps; by default, the spec's."""
        taps = taps or self.beam.taps
        if taps is None:
            raise InputError(f"beams.{self.name}.taps: this key is needed to design a filter")
        if taps not in self._formulations:
            pattern = Pattern(
                self.array,
                fir.fir_map(self.signal, len(self.array), taps, self._parts),
                self.signal.band,
                beam_polarisation(self.beam, self.array, self.signal.band),
            )
            self._formulations[taps] = Formulation(
                self.name, self.beam, pattern, {}, tuple(self._images(pattern)), self._parts
            )
        return self._formulations[taps]

    @cached_property
    def synthesis(self) -> Synthesis:
        """The problem to solve, on as few unknowns as its symmetry allows."""
        formulation = self.formulation()
        size = formulation.pattern.drive_map.size
        if size > 8 * MAX_UNKNOWNS:
            raise InputError(
                f"beams.{self.name}.taps: {size:,} unknowns are over the limit of "
                f"{MAX_UNKNOWNS:,}; use fewer taps or elements"
            )
        with blas_threads():
            target = formulation.response.target(formulation.response.nodes[0])
            real = np.abs(target.imag).max() <= 1e-12 * np.abs(target).max()
            expansion = fir_expansion(formulation.pattern, self.beam, self._parts, real)
            return replace(formulation.synthesis, expansion=expansion)

    def _images(self, pattern: Pattern) -> Iterator[Bound]:
        starts = {
            "peak": (fir.image_starts_hz(self.signal), "without interpolation"),
            "in_band": (
                fir.mirror_starts_hz(self.signal),
                "unless the architecture is upconverting",
            ),
        }
        for name, level_db in self.beam.images or ():
            key, (starts_hz, when) = f"beams.{self.name}.images.{name}", starts[name]
            if level_db is not None and len(starts_hz):
                yield ImagePeak(key, amplitude(level_db), pattern, starts_hz)
            elif level_db is not None:
                log.warning("%s is ignored: there is no such image %s", key, when)

    def _unknowns(self, x: Any) -> Unknowns:
        parts = x.reshape((len(self.array), -1), order="C")
        count = parts.shape[1] // self._parts
        taps = parts[:, :count] + 1j * parts[:, count:] if self._parts == 2 else parts
        return Unknowns(taps, x, self.formulation().pattern)

    def _warn(self, x: NDArray) -> None:
        formulation = self.formulation()
        loss_db = formulation.figures.measure(x)["taper_loss_db"]
        excess_db = amplitude_db(
            float(np.linalg.norm(x) / np.linalg.norm(formulation.synthesis.start))
        )
        if loss_db > SUPERDIRECTIVE_DB:
            log.warning(
                "%s is superdirective: it drives its elements %.0f dB harder than time-delay "
                "steering, so losses, mismatch and rounding will ruin it. Bound limits.sensitivity "
                "or limits.tap_energy, or give the elements a loss and maximise gain",
                formulation.key,
                loss_db,
            )
        elif excess_db > _OUT_OF_BAND_DB:
            log.warning(
                "%s has %.0f dB more tap energy than its band needs, so its taps will need many "
                "bits. Bound limits.tap_energy",
                formulation.key,
                excess_db,
            )
