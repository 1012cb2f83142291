"""Half-band, FIR, CIC and compensating filters for a mask: their likely size, and their taps."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.chain import moving_sum_gain, stage_gain
from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.design.limits import MAX_BEAM_TAPS
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.numerics.search import least
from sigmabeam.design.plan import StageFilter, cic_taps
from sigmabeam.design.plan.stages import StageKind
from sigmabeam.design.stages.mask import StageMask
from sigmabeam.design.stages.minimax import SymmetricFit, Tolerances

KINDS: tuple[StageKind, ...] = ("half-band", "cic", "fir")

# The images that an earlier stage rejects pass through this one between its bands, so its gain
# there is held to about that of its passband.
_CEILING = 1.12
# A compensator's gain goes on rising beyond the band, where only unwanted input lies.
_COMPENSATOR_CEILING = 2.0
_MOST_COMPENSATOR_PAIRS = 16
# More droop than 3 dB takes a compensator as long as a half-band.
_MOST_DROOP = 0.7
_MOST_ORDER = 7
# With 24-bit samples, the integrators then stay within the 62 bits of a word.
_MOST_CIC_GROWTH_BITS = 30
# A minimax fit of more pairs than this takes many seconds. A windowed filter is a fifth longer.
_MOST_FITTED_PAIRS = 128
# The mean signed digits of a tap: one for each of these many dB of rejection, as most taps are far
# smaller than the largest.
_DB_PER_DIGIT = 26


class FilterSize(NamedTuple):
    """A stage's `length` in taps, its signed `digits` over distinct taps, and a CIC's `order`."""

    kind: StageKind
    length: int
    digits: float
    order: int = 0

    @classmethod
    def of(cls, stage: StageFilter) -> "FilterSize":
        digits = signed_digits(stage.taps[len(stage.taps) // 2 :]).sum()
        return cls(stage.kind, len(stage.taps), float(digits), stage.order)


def estimate_filter(kind: StageKind, mask: StageMask) -> FilterSize | None:
    """About what `design_filter` will give, for far less work; None if it will give nothing."""
    clearance = mask.clearance(mask.stops)
    if clearance.min() <= 0:
        return None
    if kind == "cic":
        order = _cic_order(mask)
        return None if order is None else FilterSize(kind, order * (mask.factor - 1) + 1, 0, order)
    deepest = min(mask.levels.min(), mask.ripple)
    digits = max(-amplitude_db(deepest) / _DB_PER_DIGIT, 1)
    if kind == "half-band":
        pairs = _half_band_pairs(mask, deepest)
        return None if pairs is None else FilterSize(kind, 4 * pairs - 1, pairs * digits)
    # Kaiser's (1974) formula for an equiripple filter, for whichever point asks most.
    lengths = (-10 * np.log10(mask.ripple * mask.levels) - 13) / (14.6 * clearance)
    pairs = math.ceil(max(lengths.max(), mask.factor) / 2) + 1
    return FilterSize(kind, 2 * pairs - 1, pairs * digits) if 2 * pairs < MAX_BEAM_TAPS else None


def design_filter(kind: StageKind, mask: StageMask) -> StageFilter | None:
    """The filter of this kind with the fewest signed digits that was found to meet the mask."""
    size = estimate_filter(kind, mask)
    if size is None:
        return None
    if kind == "cic":
        fraction = math.ceil(math.log2(mask.factor**size.order / mask.gain) - 1e-9)
        return StageFilter(kind, mask.factor, cic_taps(mask.factor, size.order), fraction)
    passes = np.ones(len(mask.passes))
    tolerances = Tolerances(
        np.append(mask.passes, mask.stops),
        mask.gain * np.append(passes, 0 * mask.stops),
        mask.gain * np.append(mask.ripple * passes, mask.levels),
        mask.gain * (_CEILING + mask.ripple),
    )
    pairs = (size.length + 1) // (4 if kind == "half-band" else 2)
    if pairs > _MOST_FITTED_PAIRS:
        return _windowed(mask, tolerances) if kind == "fir" else None
    middle = mask.gain / 2 if kind == "half-band" else 0.0
    return _fitted(kind, mask.factor, tolerances, middle, pairs, 2 * pairs + 4)


def design_compensator(cycles: NDArray, gains: NDArray, ripple: float) -> StageFilter | None:
    """A filter at the beam's rate that brings `gains` at `cycles` [point] to within ±`ripple`."""
    targets = gains.max() / gains
    tolerances = Tolerances(cycles, targets, ripple * targets, _COMPENSATOR_CEILING * targets.max())
    return _fitted("fir", 1, tolerances, 0.0, 2, _MOST_COMPENSATOR_PAIRS)


def _cic_order(mask: StageMask) -> int | None:
    """The least order that rejects enough, with no more droop than can be made up for."""
    if mask.factor == 1 or mask.passes.max() * mask.factor >= 0.5:
        return None
    passes = moving_sum_gain(mask.factor, mask.passes)
    # The compensator lifts an image by as much as it lifts the band.
    stops = np.abs(moving_sum_gain(mask.factor, mask.stops)) / passes.min()
    least_droop = _MOST_DROOP if mask.may_droop else 1 - mask.ripple
    for order in range(1, _MOST_ORDER + 1):
        too_wide = order * math.log2(mask.factor) > _MOST_CIC_GROWTH_BITS
        if too_wide or (passes.min() / passes.max()) ** order < least_droop:
            break
        if np.all(stops**order <= mask.levels):
            return order
    return None


def _half_band_pairs(mask: StageMask, error: float) -> int | None:
    """The pairs of taps beside the middle one, if a quarter of the rate parts the bands."""
    high_pass = mask.passes.mean() > 0.25
    edges = np.append(mask.passes, 0.5 - mask.stops)
    edge = (0.5 - edges).max() if high_pass else edges.max()
    if mask.factor != 2 or edge >= 0.25:
        return None
    # The best approximation of a sign function (Eremenko and Yuditskii 2007) gains this per pair.
    ratio = math.tan(math.pi * edge) ** 2
    most = MAX_BEAM_TAPS // 4
    return least(lambda pairs: ratio**pairs / math.sqrt(math.pi * pairs) <= error, 1, most)


def _fitted(
    kind: StageKind, factor: int, tolerances: Tolerances, middle: float, guess: int, most: int
) -> StageFilter | None:
    """The shortest minimax filter, or the next longer if that has fewer digits."""

    @cache
    def fit(pairs: int) -> tuple[SymmetricFit, tuple[NDArray, NDArray] | None]:
        lags = 2 * np.arange(pairs) + 1 if kind == "half-band" else np.arange(pairs)
        problem = SymmetricFit(tolerances, lags, middle)
        return problem, problem.floating()

    fewest = least(lambda pairs: fit(pairs)[1] is not None, guess, most)
    found = []
    for problem, floating in map(fit, (fewest, fewest + 1) if fewest else ()):
        if floating and (whole := problem.integers(*floating)):
            upper = np.zeros(problem.lags.max() + 1, np.int64)
            upper[0] = middle * 2 ** whole[1]
            upper[problem.lags] = whole[0]
            found.append(_symmetric(kind, factor, upper, whole[1]))
    # A tap that is not zero costs an adder beside those of its digits.
    return min(
        found, key=lambda s: FilterSize.of(s).digits + np.count_nonzero(s.taps) / 2, default=None
    )


def _windowed(mask: StageMask, tolerances: Tolerances) -> StageFilter | None:
    """A band-pass or low-pass filter under Kaiser's (1974) window, whose formulas these are."""
    low, high = mask.passes.min(), mask.passes.max()
    below = mask.stops[mask.stops < low].max(initial=-np.inf)
    above = mask.stops[mask.stops > high].min(initial=np.inf)
    cutoffs = np.clip([(below + low) / 2, (high + above) / 2], 0, 0.5)
    error = min(mask.ripple, mask.levels.min())
    for spare_db in (2, 5, 10):
        depth_db = max(spare_db - amplitude_db(error), 50)
        half = math.ceil((depth_db - 8) / (2 * 14.36 * min(low - below, above - high)))
        lags = np.arange(half + 1)
        ideal = np.diff(2 * cutoffs[:, None] * np.sinc(2 * cutoffs[:, None] * lags), axis=0)[0]
        upper = mask.gain * ideal * np.kaiser(2 * half + 1, 0.1102 * (depth_db - 8.7))[half:]
        # Rounding the taps to this step adds less than a tenth of the error.
        fraction = math.ceil(math.log2(10 * math.sqrt(2 * half) / (mask.gain * error)))
        stage = _symmetric(
            "fir", mask.factor, np.rint(upper * 2.0**fraction).astype(np.int64), fraction
        )
        errors = np.abs(stage_gain(stage, tolerances.cycles) - tolerances.targets)
        if np.all(errors <= tolerances.errors):
            return stage
    return None


def _symmetric(kind: StageKind, factor: int, upper: NDArray, fraction: int) -> StageFilter:
    """The filter whose taps from the middle on are `upper`, without needless zeros or bits."""
    upper = np.trim_zeros(upper, "b")
    common = int(np.bitwise_or.reduce(upper))
    shift = (common & -common).bit_length() - 1
    taps = np.concatenate([upper[:0:-1], upper]) >> shift
    return StageFilter(kind, factor, tuple(taps.tolist()), fraction - shift)
