"""Setting up the search for a loop's sparse taps, and running it."""

import logging
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.loop.costs import QuadraticCosts
from sigmabeam.design.fixed.loop.judge import TapJudge
from sigmabeam.design.fixed.loop.prices import single_front, toward_budget, toward_loss
from sigmabeam.design.fixed.loop.rounding import whole_bits
from sigmabeam.design.fixed.loop.search import LoopLimits, LoopSearch
from sigmabeam.design.loop import LoopProblem
from sigmabeam.design.loop.feasibility import NoiseBoundError
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.result import SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec

log = logging.getLogger(__name__)

# The search's work grows as the cube of the taps per source, and the smallest are pruned anyway.
_MOST_SOURCE_TAPS = 128
# Those left out may cost this much more than is allowed, or else the search could not succeed.
_HOPELESS_DB = 3.0
# 160 MB of doubles.
_MOST_COST_VALUES = 2e7
# The solve in here gives only multipliers, and those only as a start.
_TOLERANCE_DB = 0.1
# Where the automatic step alone costs more than is allowed, these bits cut that to a sixteenth.
_FINER_BITS = 2


def searched_taps(
    judge: TapJudge, spec: FixedPointSpec, favoured: NDArray, room: float = 0.0
) -> list[SparseTaps]:
    """The taps that the search offers within bounds that are lower by the share `room`.

    There are none if the loop is too large to search, or if its noise bounds are then out of reach.
    """
    problem = judge.problem.one_channel or judge.problem
    problem = problem.tightened(room) if room else problem
    costs = judge.memo.run(("costs", room), lambda: _costs(judge, spec, favoured, problem))
    if costs is None:
        log.info("The loop's taps cannot be searched for, so they are rounded")
        return []
    copies = len(judge.problem.array) // len(problem.array)
    limits = _limits(judge, spec, copies)
    search = LoopSearch(costs, limits)
    found = _offers(judge, spec, search, copies)
    finer = _limits(judge, spec, copies, _FINER_BITS)
    refinable = finer.fraction > limits.fraction and not spec.loop_adders
    if refinable and not search.is_exhausted and judge.are_coarse(found):
        log.info("Quantising the loop filter: searching on a finer step")
        found += _offers(judge, spec, LoopSearch(costs, finer, search.work), copies)
    return found


def _offers(
    judge: TapJudge, spec: FixedPointSpec, search: LoopSearch, copies: int
) -> list[SparseTaps]:
    """The filters of one search, each repeated `copies` times."""

    def taps_of(choice: LoopFilter) -> SparseTaps:
        return (choice.repeated(copies) if copies > 1 else choice).to_taps()

    def good(choice: LoopFilter) -> bool:
        return judge.is_good(taps_of(choice))

    single = len(judge.problem.array) == copies
    choices: Iterable[LoopFilter]
    if spec.loop_adders:
        choices = list(toward_budget(search, max(spec.loop_adders // copies, 1)))
        choices = search.front() if single else choices
    elif single:
        choices = single_front(search, judge.allowed_loss_db)
    else:
        choices = toward_loss(search, judge.allowed_loss_db, good)
    return list(map(taps_of, choices))


def _limits(judge: TapJudge, spec: FixedPointSpec, copies: int, more_bits: int = 0) -> LoopLimits:
    """The limits of a search whose result is built `copies` times.

    `more_bits` are added to automatic ones.
    """
    whole = whole_bits(judge.loop.ideal_taps)
    if spec.loop_tap_bits == "auto":
        # A spare whole bit lets 0.97 become 1. The step is about 0.4 of the in-band |NTF|,
        # since the search shapes its own errors and seldom gains from a finer one.
        whole += 1
        usual = max(whole + round(1.2 - judge.depth_db / 6.02), 5)
        bits = min(usual + more_bits, MAX_COUNTED_TAP_BITS)
    else:
        bits = spec.loop_tap_bits
    alphabet = Alphabet(bits, spec.loop_tap_digits, thrifty=True)
    # These lags are on the critical path when the slack goes half to lanes, half to stages.
    first_lag = judge.problem.spec.first_lag
    early_lag = first_lag + max(1, first_lag // 2)
    # With less than an adder for each copy, only a filter with no taps may pass.
    adders = spec.loop_adders and max(spec.loop_adders // copies, 0.5)
    return LoopLimits(alphabet, bits - whole, early_lag, spec.loop_nonzero_taps, adders)


def _costs(
    judge: TapJudge, spec: FixedPointSpec, favoured: NDArray, problem: LoopProblem
) -> QuadraticCosts | None:
    """The costs that the search works on, or None if it has no hope."""
    support = _largest_taps(problem.support, judge.loop.ideal_taps)
    if QuadraticCosts.size(problem, support) > _MOST_COST_VALUES:
        return None
    try:
        solution = problem.optimise(support=support.tolist(), tolerance_db=_TOLERANCE_DB)
    except NoiseBoundError:
        return None
    limited = spec.limits_loop_cost
    excess_db = solution.objective_db - judge.ideal_db - judge.allowed_loss_db
    if len(support) < len(problem.support) and not limited and excess_db > _HOPELESS_DB:
        return None
    favoured = favoured if len(problem.array) > 1 else favoured[:0]
    return QuadraticCosts.of(problem, solution, support, favoured)


def _largest_taps(support: NDArray, ideal: SparseTaps) -> NDArray:
    """The support, cut down for each source to the places of its largest floating taps."""
    sizes = {tap[:3]: abs(tap[3]) for tap in ideal}
    size = np.array([sizes.get(tuple(place), 0.0) for place in support.tolist()])
    ranked = support[np.lexsort((-size, support[:, 1]))]
    rank = np.arange(len(ranked)) - np.searchsorted(ranked[:, 1], ranked[:, 1])
    return ranked[rank < _MOST_SOURCE_TAPS]
