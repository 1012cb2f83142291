"""Which part of a polarised field is wanted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.array import Array, place_of
from sigmabeam.design.array.directions import ludwig3_basis
from sigmabeam.design.errors import InputError
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.main_beam import PolarisationSpec

_JONES = {
    "vertical": (0, 1),
    "horizontal": (1, 0),
    "right-circular": (-1j, 1),
    "left-circular": (1j, 1),
}
# By default the beam is vertical, unless the horizontal field is this much stronger. The factor
# keeps crossed elements, whose two fields are about equal, from changing with the direction.
_HORIZONTAL_PREFERENCE = 1.5


@dataclass(frozen=True)
class Polarisation:
    """The co-polar Jones vector (horizontal, vertical), in Ludwig's third basis if `ludwig3`.

    A `curve` of frequencies in Hz, each with its vector, takes the place of `jones`; Scholnik and
    Coleman (2007), equation (10).
    """

    jones: tuple[complex, complex] = (0, 1)
    ludwig3: bool = False
    curve: tuple[tuple[float, tuple[complex, complex]], ...] = ()

    @property
    def knots_hz(self) -> list[float]:
        return [frequency_hz for frequency_hz, _ in self.curve]

    def resolve(self, fields: NDArray, toward: NDArray, frequency_hz: ArrayLike = 0.0) -> NDArray:
        """Fields [..., component, any] at places [..., 3 or 4] as co-polar, then cross-polar."""
        if fields.shape[-2] == 1:
            return fields
        if self.jones == (0, 1) and not (self.ludwig3 or self.curve):
            return fields[..., ::-1, :]
        horizontal, vertical = self._vector(frequency_hz)
        rows = np.array([[np.conj(horizontal), np.conj(vertical)], [vertical, -horizontal]])
        matrix = np.moveaxis(rows, (0, 1), (-2, -1))
        if self.ludwig3:
            matrix = matrix @ ludwig3_basis(toward)
        return matrix[..., :1] * fields[..., :1, :] + matrix[..., 1:] * fields[..., 1:, :]

    def _vector(self, frequency_hz: ArrayLike) -> NDArray:
        """The unit Jones vector, [2] or for a curve [2, ...]."""
        if not self.curve:
            return np.array(self.jones)
        parts = np.transpose([vector for _, vector in self.curve])
        vector = np.array([np.interp(np.asarray(frequency_hz), self.knots_hz, p) for p in parts])
        return vector / np.linalg.norm(vector, axis=0)


def beam_polarisation(
    key: str, beam: BeamSpec, array: Array, band_hz: tuple[float, float]
) -> Polarisation:
    """The co-polar direction that the beam `key` asks for, or else the one its elements favour."""
    spec = beam.polarisation or PolarisationSpec()
    ludwig3 = spec.basis == "ludwig3"
    if spec.curve:
        if spec.curve[0].frequency > band_hz[0] or spec.curve[-1].frequency < band_hz[1]:
            raise InputError(f"{key}.polarisation.curve: the points do not reach both band edges")
        curve = tuple((point.frequency, point.unit) for point in spec.curve)
        return Polarisation(ludwig3=ludwig3, curve=curve)
    if spec.jones or spec.kind:
        jones = np.array(spec.jones.vector if spec.jones else _JONES[spec.kind or "vertical"])
        horizontal, vertical = (jones / np.linalg.norm(jones)).tolist()
        return Polarisation((horizontal, vertical), ludwig3)
    toward = place_of(beam.toward)
    fields = Polarisation((0, 1), ludwig3).resolve(array.fields(sum(band_hz) / 2, toward), toward)
    sizes = np.linalg.norm(fields, axis=-1)
    favoured = "horizontal" if sizes[-1] > _HORIZONTAL_PREFERENCE * sizes[0] else "vertical"
    return Polarisation(_JONES[favoured], ludwig3)
