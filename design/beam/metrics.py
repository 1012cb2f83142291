"""A beam's figures of merit; Scholnik and Coleman (2007), equations (16), (22), (27) and (30)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import WAVE_IMPEDANCE_OHM
from sigmabeam.design.array.ports import port_metrics
from sigmabeam.design.beam import power
from sigmabeam.design.beam.beamwidth import band_edges
from sigmabeam.design.beam.bounds.main_beam import ResponseFit
from sigmabeam.design.beam.bounds.sidelobes import SidelobePeak
from sigmabeam.design.beam.drive import DriveMap
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.decibels import amplitude_db, power_db


@dataclass(frozen=True, eq=False)
class FiguresOfMerit:
    """The powers of a beam and their ratios, in the direction of its `response`."""

    response: ResponseFit

    @property
    def pattern(self) -> Pattern:
        return self.response.pattern

    def radiated(self, key: str) -> power.Power:
        """The radiated power. If it is unknown, the error names the spec's `key` that needs it."""
        if self._radiated is None:
            raise InputError(f"{key}: this needs the radiated power, but {self._why_unknown}")
        return self._radiated

    def supplied(self, key: str) -> power.Power:
        """The input power. If it is unknown, the error names the spec's `key` that needs it."""
        return self._supplied or self.radiated(key)

    @cached_property
    def sensitivity(self) -> power.Power:
        """The expected error power toward the beam, for channel errors of unit variance."""
        return power.drive_power(self.pattern, np.sum(np.abs(self._fields) ** 2, axis=1))

    @cached_property
    def tap_energy(self) -> power.Power:
        return power.tap_energy(self.pattern)

    def measure(self, x: NDArray) -> dict[str, float]:
        """The figures of the parameters x [size], by the last part of their metric's name."""
        frequency_hz, weights = self.pattern.band_nodes
        drives = self.pattern.drive_map.drives(x, frequency_hz)
        figures = self._gains(drives)
        figures["taper_loss_db"] = self.taper_loss_db(x)
        figures["sensitivity_db"] = _ratio_db(self.sensitivity.value(x), 1.0)
        figures["noise_gain_db"] = amplitude_db(math.sqrt(self.tap_energy.value(x)))
        if self.pattern.array.scattering is not None:
            weighted = drives * np.sqrt(weights)[:, None]
            toward = self.pattern.places(*self._toward)
            figures |= port_metrics(self.pattern.array, frequency_hz, weighted, toward)
        for name, edge in self._edges.items():
            figures |= {f"{name}.{key}": value for key, value in edge._at_one_frequency(x).items()}
        return figures

    def taper_loss_db(self, x: NDArray) -> float:
        """How much harder x drives the elements than time-delay steering does."""
        frequency_hz, weights = self.pattern.band_nodes
        drives = self.pattern.drive_map.drives(x, frequency_hz)
        co_polar = self._fields[:, 0]
        # By Cauchy and Schwarz, no drives of this power give a stronger beam.
        best = weights @ (np.sum(np.abs(co_polar) ** 2, 1) * np.sum(np.abs(drives) ** 2, 1))
        beam = weights @ np.abs(np.sum(co_polar * drives, axis=1)) ** 2
        return _ratio_db(best, beam)

    @cached_property
    def _edges(self) -> dict[str, "FiguresOfMerit"]:
        """The figures of each edge of the band alone, by the name that their metrics have."""
        edges = {}
        for name, edge_hz in band_edges(self.pattern).items():
            pattern = self.pattern.over((edge_hz, edge_hz))
            edges[name] = FiguresOfMerit(replace(self.response, pattern=pattern))
        return edges

    def _at_one_frequency(self, x: NDArray) -> dict[str, float]:
        drives = self.pattern.drive_map.drives(x, self.pattern.band_nodes[0])
        level_db = amplitude_db(abs(self._fields[0, 0] @ drives[0]))
        gains = self._gains(drives)
        return {"level_db": level_db} | {key: gains[key] for key in gains.keys() & {"gain_db"}}

    def time_delay(self, sidelobes: Sequence[SidelobePeak]) -> dict[str, float]:
        """The figures of ideal delays, equal weights and one equaliser; equation (25)."""
        pattern = self.delay_steered
        x = np.ones(len(self.pattern.array))
        figures = self._gains(pattern.drive_map.drives(x, self.pattern.band_nodes[0]))
        if sidelobes:
            peak = max(
                replace(bound, pattern=replace(bound.pattern, drive_map=pattern.drive_map)).level(x)
                for bound in sidelobes
            )
            figures["peak_sidelobe_db"] = amplitude_db(peak)
        return figures

    @cached_property
    def delay_steered(self) -> Pattern:
        """The pattern of time-delay steering, for x all ones.

        Elements that differ are each driven by the conjugate of their field.
        """

        def basis(frequency_hz: NDArray) -> NDArray:
            fields = self.pattern.fields(frequency_hz, *self._toward)[..., 0, :]
            total = np.maximum(np.sum(np.abs(fields) ** 2, axis=-1), 1e-100)
            equaliser = self.response.target(frequency_hz) / total
            return (fields.conj() * equaliser[..., None])[..., None]

        array = self.pattern.array
        delay_s = self.pattern.radii_m[1] / array.wave_speed
        return replace(self.pattern, drive_map=DriveMap(basis, (len(array), 1), delay_s))

    def _gains(self, drives: NDArray) -> dict[str, float]:
        beam = self.pattern.band_nodes[1] @ np.abs(self._fields @ drives[..., None])[..., 0] ** 2
        isotropic = 4 * np.pi * beam.sum() / WAVE_IMPEDANCE_OHM
        watts = {
            name: np.vdot(drives, form.voltages(drives)).real
            for name, form in (("directivity_db", self._radiated), ("gain_db", self._supplied))
            if form
        }
        figures = {name: _ratio_db(isotropic, value) for name, value in watts.items()}
        if len(watts) == 2:
            figures["efficiency"] = float(watts["directivity_db"] / max(watts["gain_db"], 1e-100))
        return figures

    @property
    def _toward(self) -> tuple[float, float]:
        return self.response.azimuth[0], self.response.elevation[0]

    @cached_property
    def _fields(self) -> NDArray:
        return self.pattern.fields(self.pattern.band_nodes[0], *self._toward)

    @property
    def _why_unknown(self) -> str | None:
        """Why the radiated power is unknown, or None if it can be computed."""
        if not self.pattern.array.whole_sphere:
            return "the element patterns do not cover the sphere"
        if not power.can_integrate(self.pattern.at(None)):
            return "the array is too large to integrate its pattern"
        return None

    @cached_property
    def _radiated(self) -> power.Power | None:
        return None if self._why_unknown else power.radiated_power(self.pattern)

    @cached_property
    def _supplied(self) -> power.Power | None:
        array = self.pattern.array
        if array.input_power is not None:
            return power.port_power(self.pattern)
        return self._radiated and self._radiated + power.lost_power(self.pattern, array.loss_ohm)


def _ratio_db(power: float, reference: float) -> float:
    return float(power_db(power / max(reference, 1e-100)))
