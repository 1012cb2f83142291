"""CST's plain-text export of a far field."""

import logging
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.patterns.model import UNIT_GAIN_POWER_W, Patterns, PowerKind
from sigmabeam.design.formats.patterns.polarisation import from_circular, from_ludwig3
from sigmabeam.design.formats.patterns.tables import FieldTable, element_patterns
from sigmabeam.design.formats.text_file import TextFile
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.spec import units

log = logging.getLogger(__name__)

HEADER = re.compile(r"abs\s*\(.*phase\s*\(", re.IGNORECASE)
FREQUENCY_IN_NAME = re.compile(r"f\s*=\s*(\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?)\s*([kmg]?hz)?", re.I)
_LABEL = re.compile(r"([a-z][a-z. ]*?)\s*(?:\(([^)]*)\))?\s*\[([^\]]*)\]")
# The power that a gain refers to, by the start of its label.
_GAINS: dict[str, PowerKind] = {
    "dir": "radiated", "gain": "accepted", "grlz": "incident", "real": "incident",
}  # fmt: skip
# Each pair in the order of θ and φ, of Ludwig's x and y, or of right and left.
_PAIRS = (("theta", "phi"), ("horiz", "verti"), ("cross", "copol"), ("right", "left"))


def read_cst_text(path: Path) -> dict[str, Patterns]:
    source = TextFile.read(path)
    filled = source.filled()
    header = next((index for index in filled if HEADER.search(source.lines[index])), None)
    if header is None:
        raise InputError(f"{path}: found no line of labels with Abs(…) and Phase(…)")
    labels = [
        (name.strip(" ."), part.strip(" .")[:5], unit.strip())
        for name, part, unit in _LABEL.findall(source.lines[header].lower())
    ]
    keys = [label[:2] for label in labels]
    if keys[:2] != [("theta", ""), ("phi", "")] or len(keys) < 6:
        raise source.error(header, "expected Theta [deg.] and Phi [deg.]; export over θ and φ")
    pair = next(
        (p for p in _PAIRS if all((kind, n) in keys for kind in ("abs", "phase") for n in p)), None
    )
    if pair is None:
        raise source.error(header, "expected magnitude and phase of two components, such as Theta")
    rows = [i for i in filled if i > header and not source.lines[i].lstrip().startswith("#")]
    if not rows:
        raise source.error(header, "no rows follow the labels")
    table = source.block(rows, len(labels))
    quantity = labels[2][1]
    kind = next((kind for name, kind in _GAINS.items() if quantity.startswith(name)), None)
    components = []
    for name in pair:
        size, phase = keys.index(("abs", name)), keys.index(("phase", name))
        unit = labels[size][2]
        magnitude = _magnitude(table[:, size], unit, squared=bool(kind) or "w/" in unit)
        components.append(magnitude * np.exp(1j * np.radians(_degrees(table, labels, phase))))
    theta, phi = _degrees(table, labels, 0), _degrees(table, labels, 1)
    fields = _spherical(path, pair[0], np.stack(components, axis=-1), theta, phi)
    power = UNIT_GAIN_POWER_W if kind else None
    field_table = FieldTable(rows[-1], theta, phi, fields, _frequency(path), power)
    return {"": element_patterns(path, [field_table], kind or "incident")}


def _degrees(table: NDArray, labels: list[tuple[str, str, str]], column: int) -> NDArray:
    return np.degrees(table[:, column]) if labels[column][2] == "rad" else table[:, column]


def _magnitude(values: NDArray, unit: str, squared: bool) -> NDArray:
    if unit.startswith("db"):
        # The cap keeps an absurd level finite, so that it is refused with its line later.
        return np.asarray(amplitude(np.minimum(values, 4000)))
    return np.sqrt(np.abs(values)) if squared else values


def _spherical(path: Path, first: str, fields: NDArray, theta: NDArray, phi: NDArray) -> NDArray:
    """The components [row, 2] of the pair whose first label is `first`, as E_θ and E_φ."""
    if first == "theta":
        return fields
    if first == "cross":
        log.warning("%s: the file does not say which way Copol points; taking it as y", path.name)
    if first != "right":
        return from_ludwig3(fields, phi)
    # The labels do not say which linear pair the hands are built on, but the pole shows it:
    # Ludwig's components are the same there for every φ, and θ and φ components turn.
    linear = from_circular(fields)
    pole = linear[theta == 0]
    steady = len(pole) > 2 and np.abs(pole - pole[0]).max() < 0.05 * np.abs(pole).max()
    return from_ludwig3(linear, phi) if steady else linear


def _frequency(path: Path) -> float | None:
    match = FREQUENCY_IN_NAME.search(path.stem)
    if not match:
        return None
    value = float(match[1].replace(",", "."))
    # CST leaves out the project's unit, so guess the one that gives a usual radio frequency.
    unit = (match[2] or ("GHz" if value < 300 else "MHz" if value < 1e6 else "Hz")).lower()
    hertz = value * units.FREQUENCY.units[unit]
    if not match[2]:
        log.warning(
            "the file names give no unit of frequency, so f=%s is taken as %s; "
            "array.patterns.frequencies overrides that",
            match[1],
            units.show_hertz(hertz),
        )
    return hertz
