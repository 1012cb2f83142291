"""One try at the integers of all beams and banks, which share one step and one word."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.beam.bank import Bank
from sigmabeam.design.fixed.beam.scaling import tone_peak
from sigmabeam.design.fixed.beam.search import BankSearch, Outcome, judge
from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_bits
from sigmabeam.design.measurement import Requirement
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.signal import SignalSpec

_MOST_EXACT = 2**23
# Lattices are kept for later tries only while all banks' together have fewer entries than this.
_MOST_KEPT = 2e7


class Recipe(NamedTuple):
    """The largest floating tap may be `clipping` times the largest integer, for a finer step."""

    bits: int
    margin_db: float = 0.0
    clipping: float = 1.0


@dataclass(frozen=True, eq=False)
class Attempt:
    """The `outcomes` of the banks in order. `fraction` is the tap word's, if a drive fixes it."""

    recipe: Recipe
    step: float
    fraction: int | None
    outcomes: tuple[Outcome, ...]

    @property
    def excess_db(self) -> float:
        return max(outcome.excess_db for outcome in self.outcomes)

    @property
    def loss_db(self) -> float:
        return max(outcome.loss_db for outcome in self.outcomes)


@dataclass(frozen=True, eq=False)
class BeamSet:
    """Every beam's `banks`, and the `drive` of the modulator that they feed, if any."""

    banks: dict[str, list[Bank]]
    spec: FixedPointSpec
    signal: SignalSpec
    drive: float | None

    @cached_property
    def all(self) -> list[Bank]:
        return [bank for banks in self.banks.values() for bank in banks]

    @cached_property
    def exact(self) -> tuple[int, float] | None:
        """The bits and the step that hold the user's own taps exactly, if they are integers."""
        if self.drive or not all(bank.own for bank in self.all):
            return None
        values = np.concatenate([bank.start for bank in self.all])
        step = common_step(values)
        return None if step is None else (max(signed_bits(np.round(values / step)), 2), step)

    @property
    def designed(self) -> bool:
        """Whether margins and clipping are of use: not in rounding, nor on the user's own taps."""
        return self.spec.quantiser == "optimise" and not all(bank.own for bank in self.all)

    def attempt(self, recipe: Recipe, *, whole: bool = False) -> Attempt:
        """Unless the `whole` is wanted, it ends at the first bank that misses a requirement."""
        alphabet = Alphabet(recipe.bits, self.spec.tap_digits)
        targets = [
            search.target(recipe.margin_db) if self.designed else search.bank.start
            for search in self._searches
        ]
        step, fraction = self._step(targets, alphabet, recipe.clipping)
        outcomes = []
        for search in self._searches:
            outcomes.append(self._outcome(search, recipe.margin_db, step, alphabet))
            if outcomes[-1].excess_db > Requirement.tolerance and not whole:
                break
        return Attempt(recipe, step, fraction, tuple(outcomes))

    def by_beam(self, flat: list[NDArray]) -> dict[str, NDArray]:
        """Each beam's taps [bank, element, tap], from an x for each bank in order.

        A beam with fewer banks than another repeats its first.
        """
        each, most = iter(flat), max(map(len, self.banks.values()))
        beams = {}
        for name, banks in self.banks.items():
            taps = [bank.problem.taps(next(each)) for bank in banks]
            beams[name] = np.array(taps + taps[:1] * (most - len(taps)))
        return beams

    def _outcome(
        self, search: BankSearch, margin_db: float, step: float, alphabet: Alphabet
    ) -> Outcome:
        def find() -> Outcome:
            if not (plain or (bank.own and not (search.nonzero_taps or search.digits))):
                return search.run(margin_db, step, alphabet)
            # The user's own taps stay as near as they can be, unless that breaks a requirement.
            rounded = judge(bank, alphabet.nearest(bank.start / step), step)
            if plain or rounded.excess_db <= Requirement.tolerance:
                return rounded
            return min(rounded, search.run(margin_db, step, alphabet), key=lambda o: o.excess_db)

        bank, plain = search.bank, self.spec.quantiser == "round"
        limits = (plain, search.nonzero_taps, search.digits, alphabet.bits, alphabet.digits)
        return bank.stages.run(("outcome", margin_db, step, *limits), find)

    def _step(
        self, targets: list[NDArray], alphabet: Alphabet, clipping: float
    ) -> tuple[float, int | None]:
        if self.exact and self.exact[0] <= alphabet.bits:
            return self.exact[1], None
        top = float(alphabet.nearest(np.array(alphabet.max + 0.0)))
        clipping = 1.0 if any(bank.own for bank in self.all) else clipping
        step = float(max(np.abs(x).max() for x in targets)) / top / clipping or 1.0
        if not self.drive:
            return step, None
        # The drive fixes the gain, so only steps a power of two apart can be had.
        unit = tone_peak(list(self.by_beam(targets).values()), self.signal) / self.drive or 1.0
        fraction = math.floor(math.log2(unit / step))
        return unit * 2.0**-fraction, fraction

    @cached_property
    def _searches(self) -> list[BankSearch]:
        # Each part of a baseband tap multiplies both parts of a sample.
        uses = 2 if self.signal.architecture == "baseband" else 1
        digits = self.spec.adders and max(self.spec.adders // uses, 1)
        keep = sum(bank.start.size**2 for bank in self.all) <= _MOST_KEPT
        return [BankSearch(bank, self.spec.nonzero_taps, digits, keep) for bank in self.all]


def common_step(values: NDArray) -> float | None:
    """The largest step of which all values are whole multiples, if those are not huge."""
    sizes = np.unique(np.abs(values))
    if not sizes[-1]:
        return 1.0
    steps = 1
    for share in sizes / sizes[-1]:
        steps = math.lcm(steps, Fraction(share).limit_denominator(_MOST_EXACT).denominator)
        if steps > _MOST_EXACT:
            return None
    multiples = sizes / sizes[-1] * steps
    return float(sizes[-1] / steps) if np.abs(multiples - multiples.round()).max() < 1e-8 else None
