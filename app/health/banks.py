"""One bank of one beam, as the health checks see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam import BeamProblem, Formulation, Pattern, beam_problem
from sigmabeam.design.result import Beam, Design
from sigmabeam.design.spec.beam import BeamSpec

# Points per ripple of a response, which come within 0.05 dB of its peaks.
POINTS_PER_RIPPLE = 16
# A narrow band still gets the first number of points. The second bounds the time.
_BAND_POINTS = (17, 2049)


@dataclass(frozen=True, eq=False)
class BankView:
    """Bank `number` of the beam `name`: its `problem`, and the taps in `beam`."""

    design: Design
    name: str
    number: int
    problem: BeamProblem
    beam: Beam

    @property
    def spec(self) -> BeamSpec:
        """The beam's table, with this bank's direction as `toward`."""
        return self.problem.beam

    @property
    def key(self) -> str:
        """The beam's table, in which the cures are set."""
        return f"beams.{self.name}"

    @property
    def title(self) -> str:
        """What a warning calls the bank."""
        if not self.design.beams[self.name].steering:
            return self.key
        toward = self.spec.toward
        place = show_angles(toward.azimuth, toward.elevation)
        place += f", range {toward.range:g} m" if toward.range else ""
        return f"bank {self.number} of {self.key} ({place})"

    @property
    def formulation(self) -> Formulation:
        return self.problem.formulation(self.beam.final_taps.shape[1])

    @property
    def pattern(self) -> Pattern:
        return self.formulation.pattern

    @cached_property
    def x(self) -> NDArray:
        return self.problem.parameters(self.beam.final_taps)

    @cached_property
    def band_hz(self) -> NDArray:
        """Frequencies [point] across the band, close enough to show every ripple."""
        points = POINTS_PER_RIPPLE * self.pattern.turn_rates[0] / np.pi
        return np.linspace(*self.pattern.band_hz, int(np.clip(points, *_BAND_POINTS)))

    @cached_property
    def main_beam(self) -> NDArray:
        """The pattern's magnitude [point] toward the beam, at `band_hz`."""
        toward = self.spec.toward
        return self.pattern.magnitudes(self.x, self.band_hz, toward.azimuth, toward.elevation)

    def cure(self, designed: str) -> str:
        """The advice `designed`, unless the taps come from a file and so no bound moves them."""
        return f"Change the taps in {self.key}.taps_file" if self.spec.taps_file else designed


def bank_views(design: Design, name: str) -> list[BankView]:
    """Every bank of the beam `name`. Their patterns can be evaluated anywhere."""
    spec = design.spec
    array = design.array.extended
    first = design.beams[name]
    banks = zip(spec.banks(name).items(), first.banks, strict=True)
    return [
        BankView(design, name, number, beam_problem(*bank, spec.signal, array, first.staging), beam)
        for number, (bank, beam) in enumerate(banks)
    ]


def show_angles(azimuth: float, elevation: float) -> str:
    # Adding zero turns −0.0 into 0.0.
    return f"azimuth {round(azimuth, 1) + 0.0:g}°, elevation {round(elevation, 1) + 0.0:g}°"
