"""The shortest symmetric filter within given tolerances, on taps of few signed digits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.nearest_plane import Planes, nearest_points

# Lawson's iteration is then within a few per cent of the minimax error, which is near enough.
_ROUNDS = 25
# The floating filter may use this share of each tolerance. The rest is for rounding.
_FLOATING_SHARE = 0.9
# Between the bands the gain is only kept from growing. In the fit it counts as an error from zero
# with this tolerance, relative to its ceiling, so that it matters once the rest is well met.
_LOOSE = 2.2
_PATHS = 48
_MOST_FRACTION = 34
# Words up to this wide are searched for values of few digits, which takes a table of them all.
_THRIFTY_BITS = 12
# A word or two more than the least that will do often has taps of fewer digits.
_WIDER_WORDS = 2


@dataclass(frozen=True, eq=False)
class Tolerances:
    """A response must be within `errors` of `targets` at `cycles`, and nowhere above `ceiling`.

    The first three are [point], with frequencies in cycles per sample.
    """

    cycles: NDArray
    targets: NDArray
    errors: NDArray
    ceiling: float


@dataclass(frozen=True, eq=False)
class SymmetricFit:
    """The filter with a pair of equal taps at each of ±`lags` [pair], or one tap for a lag of 0.

    `middle` is the value of a middle tap that is not free.
    """

    tolerances: Tolerances
    lags: NDArray
    middle: float = 0.0

    def floating(self) -> tuple[NDArray, NDArray] | None:
        """The minimax taps [pair] and the metric [pair, pair] of their errors; None if they miss.

        This is Lawson's (1961) algorithm: least squares, with each weight multiplied by its error.
        """
        rows, wanted, firm = self._system
        weights = np.full(len(rows), 1 / len(rows))
        for _ in range(_ROUNDS):
            roots = np.sqrt(weights)
            taps = np.linalg.lstsq(rows * roots[:, None], wanted * roots, rcond=None)[0]
            errors = np.abs(rows @ taps - wanted)
            # The weighted rms error is a lower bound on the minimax error.
            if weights @ errors**2 > _FLOATING_SHARE**2:
                return None
            weights = weights * errors + 1e-12 / len(rows)
            weights /= weights.sum()
        if errors[:firm].max() > _FLOATING_SHARE or not self.holds(taps[None])[0]:
            return None
        # Rounding raises errors anywhere, and not only at the peaks that have the weight.
        return taps, rows.T @ (rows * (weights + 1 / len(rows))[:, None])

    def integers(self, taps: NDArray, metric: NDArray) -> tuple[NDArray, int] | None:
        """Whole taps [pair] near `taps` that hold and have few digits, and their fraction bits."""
        order = np.argsort(np.abs(taps))[::-1]
        ridge = 1e-13 * metric.trace() * np.eye(len(taps))
        factor = np.linalg.cholesky((metric + ridge)[np.ix_(order[::-1], order[::-1])])
        planes = Planes.from_factors([factor], order[None])
        found: list[tuple[int, int, NDArray]] = []
        for fraction in range(_MOST_FRACTION + 1):
            if found and fraction > found[0][1] + _WIDER_WORDS:
                break
            step = 2.0**-fraction
            if self.middle % step:
                continue
            bits = int(np.abs(taps).max() / step).bit_length() + 2
            alphabet = Alphabet(bits, thrifty=bits <= _THRIFTY_BITS)
            (points,) = nearest_points(planes, taps[None] / step, alphabet, _PATHS)
            if len(points := points[self.holds(points, step)]):
                best = points[signed_digits(points).sum(axis=1).argmin()].astype(np.int64)
                best = _fewer_digits(best, partial(self.holds, step=step))
                found.append((int(signed_digits(best).sum()), fraction, best))
        if not found:
            return None
        _, fraction, best = min(found, key=lambda each: each[:2])
        return best, fraction

    def holds(self, taps: NDArray, step: float = 1.0) -> NDArray:
        """Which of the filters `taps` [filter, pair] × `step` meet the tolerances, [filter]."""
        rows, wanted, firm = self._system
        errors = np.abs(step * taps @ rows.T - wanted)
        return (errors[:, :firm].max(axis=1) <= 1) & (errors[:, firm:].max(axis=1) <= 1 / _LOOSE)

    @cached_property
    def _system(self) -> tuple[NDArray, NDArray, int]:
        """Rows [point, pair] and wanted values [point] over their tolerances; and the firm count.

        The points after the firm ones lie evenly over all frequencies, for the ceiling.
        """
        given = self.tolerances
        everywhere = np.linspace(0, 0.5, 4 * int(self.lags.max()) + 9)
        cycles = np.append(given.cycles, everywhere)
        targets = np.append(given.targets, 0 * everywhere) - self.middle
        errors = np.append(given.errors, np.full(len(everywhere), _LOOSE * given.ceiling))
        rows = np.where(self.lags, 2, 1) * np.cos(2 * np.pi * np.outer(cycles, self.lags))
        return rows / errors[:, None], targets / errors, len(given.cycles)


def _fewer_digits(taps: NDArray, holds: Callable[[NDArray], NDArray]) -> NDArray:
    """`taps` with one lowest digit after another dropped, for as long as the result `holds`."""
    while True:
        lowest = taps & -taps
        # Row 2i rounds tap i up at its lowest digit, and row 2i + 1 rounds it down.
        trials = taps + np.kron(np.diag(lowest), [[1], [-1]])
        digits = signed_digits(trials).sum(axis=1)
        better = np.flatnonzero((digits < signed_digits(taps).sum()) & holds(trials))
        if not len(better):
            return taps
        taps = trials[better[np.abs(trials[better] - taps).sum(axis=1).argmin()]]
