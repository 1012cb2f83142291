"""Rounding a loop's taps so that the errors of rounding are themselves shaped out of the band.

Plain rounding adds white errors, so each 6 dB of depth costs a bit. Here the taps of each path,
from one source into one quantiser, are rounded together to a point whose error is small in the
band. That holds for every direction at once, so it needs no multipliers and suits any size.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.lattice.least_squares import (
    pruning_planes,
    reduced_points,
    triangular_form,
)
from sigmabeam.design.fixed.loop.rounding import whole_bits
from sigmabeam.design.loop.filters import LoopFilter, delays
from sigmabeam.design.loop.noise import NoiseMeasure
from sigmabeam.design.result import SparseTaps

# Errors out of the band must fit the room that the stability bounds leave. A squared gain moves
# twice as much as the gain, and peaks at three times its rms.
_ERROR_PER_ROOM = 1 / 6
# The share of the loop's noise that the errors aim to stay under: 0.04 dB.
_AIM = 0.01
_PATHS = 8
# Reducing a lattice takes about the fourth power of its size. Longer paths are rounded in pieces.
_MOST_TAPS = 64


def round_shaped(
    loop: LoopFilter, measures: Sequence[NoiseMeasure], level: float, room: float, bits: int
) -> SparseTaps:
    """The taps of `loop`, whose `measures` are at `level`, as `bits`-bit integers times a step.

    Their errors aim to use no more than the share `room` of any stability bound.
    """
    alphabet = Alphabet(bits)
    step = 2.0 ** (whole_bits(loop.to_taps()) - bits)
    unshaped = LoopFilter.from_taps(loop.channels, ())
    shares = [noise.by_frequency(unshaped)(noise.sector.grid(0.25)).max(0) for noise in measures]
    weights = np.concatenate(shares) / loop.channels
    cycles = np.concatenate([noise.cycles for noise in measures])
    ridge = _AIM * level / ((_ERROR_PER_ROOM * room) ** 2 * loop.powers.sum())
    values = loop.gains / step
    for lags, taps in _paths_by_lags(loop).items():
        in_band = np.sqrt(weights)[:, None] * delays(cycles, np.array(lags))
        rows = step * np.vstack([in_band.real, in_band.imag, np.sqrt(ridge) * np.eye(len(lags))])
        factor = triangular_form(rows, np.zeros(len(rows)))[0][None]
        planes = pruning_planes(factor, np.ones((1, len(lags))))
        aim = _AIM * level / len(loop.paths)
        points = reduced_points(factor, values[taps], planes, alphabet, _PATHS, aim)
        values[taps] = points[:, 0]
    return replace(loop, gains=np.clip(values, alphabet.min, alphabet.max) * step).to_taps()


def _paths_by_lags(loop: LoopFilter) -> dict[tuple[int, ...], NDArray]:
    """The taps [path, tap] of the paths that have the same lags, and so share a lattice."""
    paths = defaultdict(list)
    for tap, (channel, source, _) in enumerate(loop.index.tolist()):
        paths[channel, source].append(tap)
    groups = defaultdict(list)
    for taps in paths.values():
        for piece in np.array_split(taps, -(-len(taps) // _MOST_TAPS)):
            groups[tuple(loop.index[piece, 2].tolist())].append(piece)
    return {lags: np.array(pieces) for lags, pieces in groups.items()}
