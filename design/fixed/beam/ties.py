"""Taps that a symmetry of the beam makes equal or opposite, and that stay so as integers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.fixed.beam.bank import Bank

# Ties are tried only if they leave at most this share of the taps free. A symmetry leaves about
# half; a middle tap or element alone would change the integers for next to no saving.
_MOST_FREE_SHARE = 0.75


@dataclass(frozen=True, eq=False)
class Ties:
    """Entry i of x is `signs`[i] times entry `leaders`[i]. A sign of 0 holds it at zero."""

    leaders: NDArray
    signs: NDArray

    @staticmethod
    def none(size: int) -> "Ties":
        return Ties(np.arange(size), np.ones(size))

    @cached_property
    def free(self) -> NDArray:
        """The entries of x from which all others follow."""
        return np.unique(self.leaders[self.signs != 0])

    def imposed(self, x: NDArray) -> NDArray:
        """x [size] with every entry set from its leader."""
        return self.signs * x[self.leaders]

    def expansion(self, order: NDArray) -> sparse.csr_array:
        """The matrix [size, tap] that makes x from the values of the leaders in `order` [tap]."""
        size = len(self.leaders)
        matrix = sparse.csc_array((self.signs, (np.arange(size), self.leaders)), (size, size))
        return sparse.csr_array(matrix[:, order])


def required_ties(bank: Bank) -> Ties | None:
    """The ties of `linear_phase`, unless the beam does not ask for it or its file lacks it."""
    problem = bank.problem
    if not problem.beam.linear_phase:
        return None
    key = f"beams.{problem.name}.linear_phase"
    if bank.from_file and any(each.key == key for each in bank.measure(bank.ideal_x).unmet):
        return None
    elements, length = bank.ideal.shape
    index = np.arange(len(bank.ideal_x)).reshape(elements, -1, length)
    mirrored = index[..., ::-1]
    signs = np.ones(index.shape)
    # Imaginary parts are opposite, and so that of a middle tap is zero.
    signs[:, 1:] = np.sign(mirrored - index)[:, 1:]
    return Ties(np.minimum(index, mirrored).ravel(), signs.ravel())


def useful_ties(banks: Sequence[Bank]) -> Ties | None:
    """The ties that hold in all of one beam's `banks` and that a core can use.

    They include the `required_ties`. The result is None if they add little or nothing to those.
    """
    if any(bank.from_file or bank.extra for bank in banks):
        return None
    size = len(banks[0].ideal_x)
    required = required_ties(banks[0]) or Ties.none(size)
    orbits, signs = np.array([_orbits(bank) for bank in banks]).swapaxes(0, 1)
    # Entries are tied if they share an orbit in every bank, always with the same relative sign.
    # Those that already follow another are kept apart, and go on following it.
    keys = [*orbits, *(signs * signs[0]), required.leaders == np.arange(size)]
    if not _can_reverse_time(banks):
        keys.append(np.arange(size) % banks[0].ideal.shape[1])
    _, first, tie = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    leaders = first[tie.ravel()]
    relative = signs[0] * signs[0, leaders] * (orbits >= 0).any(0)
    ties = Ties(leaders[required.leaders], required.imposed(relative))
    return ties if len(ties.free) <= _MOST_FREE_SHARE * len(required.free) else None


def _orbits(bank: Bank) -> NDArray:
    """For each entry of x [2, size], its unknown in the design (−1 for none), and its sign."""
    basis = sparse.coo_array(bank.problem.synthesis.basis)
    orbits = np.outer([-1, 1], np.ones(basis.shape[0], int))
    used = basis.data != 0
    orbits[:, basis.row[used]] = basis.col[used], np.sign(basis.data[used])
    return orbits


def _can_reverse_time(banks: Sequence[Bank]) -> bool:
    """True if a core can share a multiplier between a tap and its mirror image in time.

    A receiver adds the two samples. A transmitter delays the product, which would then come in the
    wrong phase of a polyphase filter, or be of the wrong bank after a switch.
    """
    chain = banks[0].problem.chain
    stages = (*chain.staging.beam, *chain.staging.element) if chain.staging else ()
    polyphase = chain.signal.interpolation > math.prod(stage.factor for stage in stages)
    return chain.signal.direction == "receive" or (not polyphase and len(banks) == 1)
