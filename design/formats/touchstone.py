"""S-, Y- and Z-parameters from Touchstone files, parsed by scikit-rf."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.arrays import LARGEST_VALUE
from sigmabeam.design.formats.text_file import TextFile
from sigmabeam.design.text import read_text

SUFFIX = re.compile(r"\.(?:[syzgh]([0-9]{1,5})p|ts)", re.IGNORECASE)
_KEYWORD = re.compile(r"\[(number of ports|matrix format|number of frequencies)\]\s*(\w+)", re.I)


@dataclass(frozen=True, eq=False)
class PortNetwork:
    """The S-parameters of a network. `len` gives its number of ports.

    Attributes:
        frequencies_hz: Ascending, [frequency].
        scattering: Complex, in power waves, [frequency, port, port].
        port_ohm: The complex reference impedances, [frequency, port].
        port_names: The names in the file, if it has any.
    """

    frequencies_hz: NDArray
    scattering: NDArray
    port_ohm: NDArray
    port_names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.scattering.shape[-1]

    @property
    def passive(self) -> bool:
        """True if no drive is reflected with a gain above 1, allowing 1 % for rounded data."""
        return bool(np.linalg.norm(self.scattering, 2, axis=(1, 2)).max() <= 1.01)


def read_touchstone(path: Path | str) -> PortNetwork:
    """Read the S-, Y- or Z-parameters in a Touchstone file of version 1 or 2.

    Args:
        path: A `.sNp` or `.ts` file.

    Returns:
        The network, converted to S-parameters in power waves.

    Raises:
        InputError: The file is damaged. The message names the line where it can.
    """
    # Not skrf.Network, which tries to unpickle a file before it parses it.
    from skrf.io.touchstone import Touchstone
    from skrf.network import renormalize_s

    path = Path(path)
    text = io.StringIO(_plain_text(path))
    text.name = path.name
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            file = Touchstone(text)
            frequencies, scattering = file.get_sparameter_arrays()
            ohms = np.asarray(file.z0, dtype=complex)
            if file.s_def not in (None, "power") and ohms.imag.any():
                scattering = renormalize_s(scattering, ohms, ohms, "power", file.s_def)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path}: not a valid Touchstone file ({error})") from None
    if ohms.shape != scattering.shape[:2] or not (ohms.real > 0).all():
        raise InputError(f"{path}: expected a positive impedance for each port at each frequency")
    bounded = (np.abs(scattering) < LARGEST_VALUE).all()
    if not (bounded and np.isfinite([*frequencies, *ohms.flat]).all()):
        raise InputError(f"{path}: the parameters are not all finite")
    if not frequencies.size or frequencies[0] < 0 or (np.diff(frequencies) <= 0).any():
        raise InputError(f"{path}: expected frequencies that ascend")
    return PortNetwork(frequencies, scattering, ohms, tuple(file.port_names or ()))


def _plain_text(path: Path) -> str:
    """The file with spaces and decimal points, once its rows are known to be whole."""
    lines = read_text(path).split("\n")
    source = TextFile.of_numbers(path, [line.partition("!")[0] for line in lines])
    keys = {key.lower(): value for key, value in _KEYWORD.findall("\n".join(source.lines))}
    suffix = SUFFIX.fullmatch(path.suffix)
    stated = keys.get("number of ports") or (suffix and suffix[1]) or ""
    if not re.fullmatch(r"0*[1-9][0-9]{0,4}", stated):
        raise InputError(f"{path}: the name must end in .sNp, or the file state [Number of Ports]")
    ports = int(stated)
    full = keys.get("matrix format", "full").lower() == "full"
    counts = _normalise(source, lines)
    points = _count_points(source, counts, 1 + (2 * ports**2 if full else ports**2 + ports), ports)
    if keys.get("number of frequencies", str(points)) != str(points):
        stated = keys["number of frequencies"]
        raise source.error(max(counts), f"found {points} frequencies, but {stated} are stated")
    return "\n".join(lines)


def _normalise(source: TextFile, lines: list[str]) -> dict[int, list[float]]:
    """Rewrite `lines` plainly, and give the numbers on each line of network data."""
    rows: dict[int, list[float]] = {}
    filled = set(source.filled()) | {i for i, line in enumerate(source.lines) if "#" in line}
    section = "title" if any(line.lstrip(' "')[:1] == "#" for line in source.lines) else "data"
    for index, bare in enumerate(source.lines):
        head = bare.strip(' \t"').lower()
        if index not in filled:
            lines[index] = lines[index][len(bare) :].rstrip(',;"')
        elif head.startswith(("#", "[")):
            lines[index] = " ".join(source.words(index)) if head[0] == "#" else bare.strip(' ",;')
            if source.dialect.decimal_comma:
                lines[index] = lines[index].replace(",", ".")
            section = "data" if head.startswith(("#", "[network data")) else "keyword"
        elif section == "title":
            lines[index] = ""
        elif section == "data":
            rows[index] = [source.number(index, word).real for word in source.words(index)]
            lines[index] = " ".join(map(repr, rows[index]))
    if not rows:
        raise InputError(f"{source.path}: found no network data")
    return rows


def _count_points(source: TextFile, rows: dict[int, list[float]], size: int, ports: int) -> int:
    """How many frequencies there are. Each starts a line and has `size` numbers."""
    points = 0
    seen = 0
    previous = -np.inf
    for index, values in rows.items():
        if seen == 0:
            if values[0] <= previous and ports == 2 and len(values) == 5:
                break  # Noise data follows.
            if values[0] <= previous:
                raise source.error(index, "expected a higher frequency than the one before")
            points += 1
            previous = values[0]
        # After the frequency, values come in pairs, so an odd line has lost one.
        elif len(values) % 2 and seen + len(values) != size and seen > 1 and seen % 2:
            raise source.error(index, f"a value is missing, or the file has not {ports} ports")
        seen = (seen + len(values)) if seen + len(values) != size else 0
        if seen > size:
            raise source.error(index, f"too many values at this frequency for {ports} ports")
    if seen:
        raise source.error(max(rows), f"the file ends after {seen} of a frequency's {size} values")
    return points
