"""One beam of a design, as the plots see it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.beam import Formulation, Pattern, beam_problem
from sigmabeam.design.beam.far_field import Component
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.decibels import amplitude_db, power_db
from sigmabeam.design.result import Design
from sigmabeam.plots.style import plain

Cut = Literal["azimuth", "elevation"]

MAP_POINTS = 241
"""Points across a map: about one for every two pixels of a usual figure, and odd to include 0."""


@dataclass(frozen=True)
class BeamView:
    """One beam of a design, ready to evaluate."""

    formulation: Formulation
    x: NDArray

    @classmethod
    def of(cls, design: Design, name: str | None, ideal: bool, bank: int = 0) -> "BeamView":
        """A bank of the beam `name`, by default the first; if `ideal`, with its floating taps."""
        name = next(iter(design.beams), None) if name is None else name
        if name is None or name not in design.beams:
            raise InputError(f"no such beam; the design has {', '.join(design.beams) or 'none'}")
        banks = design.beams[name].banks
        if not 0 <= bank < len(banks):
            raise InputError(f"there is no bank {bank}; {name} has banks 0 to {len(banks) - 1}")
        taps = banks[bank].ideal_taps if ideal else banks[bank].final_taps
        key, table = list(design.spec.banks(name).items())[bank]
        problem = beam_problem(key, table, design.spec.signal, design.array, banks[0].staging)
        return cls(problem.formulation(taps.shape[1]), problem.parameters(taps))

    @property
    def pattern(self) -> Pattern:
        return self.formulation.pattern

    @property
    def centre_hz(self) -> float:
        return sum(self.pattern.band_hz) / 2

    @property
    def floor_db(self) -> float:
        """The bottom of a plot: well under the lowest sidelobe bound."""
        bounds = [amplitude_db(b.limit) for b in self.formulation.region_peaks if b.limit]
        return min(-50, min(bounds, default=0) - 20)

    def levels_db(self, *point: ArrayLike, component: Component = "total") -> NDArray:
        """The pattern in dB, at a frequency, an azimuth and an elevation that broadcast."""
        frequency_hz, azimuth, elevation = point
        return level_db(
            self.pattern.magnitudes(self.x, frequency_hz, azimuth, elevation, component)
        )

    def cut(self, cut: Cut, per_lobe: int) -> tuple[NDArray, NDArray, NDArray]:
        """The angle that varies, and the azimuths and elevations, of a cut through the beam."""
        if cut not in ("azimuth", "elevation"):
            raise InputError(f'cut: expected "azimuth" or "elevation", not "{cut}"')
        toward = self.formulation.beam.toward
        array = self.pattern.array
        all_round = np.ptp(array.positions_m[:, 1]) > 0 and not array.forward_only
        edge = 180 if cut == "azimuth" and (all_round or abs(toward.azimuth) > 90) else 90
        lobes = 2 * edge * self.pattern.turn_rates[1] / np.pi
        # At least every degree, and no more points than a figure can show.
        angles = np.linspace(-edge, edge, int(np.clip(per_lobe * lobes, 361, 4001)))
        if cut == "azimuth":
            return angles, angles, np.full_like(angles, toward.elevation)
        return angles, np.full_like(angles, toward.azimuth), angles

    def title(self, ax: Axes, text: str) -> None:
        ax.set_title(f"{plain(self.formulation.name)}: {text}")

    def show_map(
        self,
        ax: Axes,
        levels: NDArray,
        extent: tuple[float, float, float, float],
        aspect: Literal["auto", "equal"],
    ) -> None:
        top = max(0.0, float(np.nanmax(levels)))
        image = ax.imshow(levels, origin="lower", extent=extent, aspect=aspect)
        image.set_clim(self.floor_db, top)
        ax.figure.colorbar(image, ax=ax, label="Level (dB)")


def level_db(values: NDArray) -> NDArray:
    return power_db(np.abs(values) ** 2)
