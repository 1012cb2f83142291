"""Tabu search (Glover 1989) for the lattice point with the lowest peak.

Each step takes the best of many short lattice vectors, even if that is uphill, and never returns to
a point. So the walk leaves the local minima in which a descent on a peak soon ends.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import Alphabet, signed_digits
from sigmabeam.design.fixed.lattice.minimax import NormBounds
from sigmabeam.design.numerics.compiled import compiled

# A move is a sum of at most so many vectors of the basis. Longer sums are seldom short.
_MOST_TERMS = 4
# Slots per step in the table of visited points. A clash only lets a point be visited twice.
_SLOTS_PER_STEP = 16


def short_vectors(basis: NDArray, metric: NDArray, count: int) -> NDArray:
    """Moves [move, tap] both ways: the `basis` [vector, tap], and about `count` short sums."""
    found = basis
    for _ in range(_MOST_TERMS - 1):
        both = np.vstack([basis, -basis])
        lengths = [np.sum(each @ metric * each, axis=1) for each in (found, both)]
        sums = (lengths[0][:, None] + lengths[1] + 2 * found @ metric @ both.T).ravel()
        # A sum is reached by several orders of its terms, so more are taken than are kept.
        taken = min(_MOST_TERMS * count // 2, len(sums))
        first, second = np.divmod(np.argpartition(sums, taken - 1)[:taken], len(both))
        found = _distinct(np.vstack([found, found[first] + both[second]]))
        found = found[np.argsort(np.sum(found @ metric * found, axis=1))[: count // 2]]
    found = _distinct(np.vstack([basis, found]))
    return np.vstack([found, -found])


@dataclass(frozen=True, eq=False)
class TabuSearch:
    """Walks toward the points that `NormBounds.lowest` prefers.

    Attributes:
        bounds: What is minimised.
        moves: [move, tap].
        alphabet: The values that a tap may take.
        copies: How many times each tap's digits count, [tap].
        digits: The most signed digits in all taps together.
    """

    bounds: NormBounds
    moves: NDArray
    alphabet: Alphabet
    copies: NDArray
    digits: int | None

    def walk(self, starts: NDArray, steps: int) -> NDArray:
        """The points [point, tap] on a walk of `steps` from each of `starts` [start, tap]."""
        bounds, alphabet = self.bounds, self.alphabet
        # The digits of each value of the word; a value that has too many is over any budget.
        budget = float(self.digits or np.finfo(np.float32).max)
        costs = np.zeros(0)
        if self.digits or alphabet.digits:
            digits = signed_digits(np.arange(alphabet.min, alphabet.max + 1))
            costs = np.where(digits > (alphabet.digits or alphabet.bits), np.inf, digits)
        effects = (bounds.matrix @ self.moves.T).astype(np.float32)
        norms = (np.append(bounds.starts, len(bounds.target)), np.where(bounds.is_goal, 0.0, 1.0))
        allowed = (float(alphabet.min), float(alphabet.max), costs, self.copies * 1.0, budget)
        visited = np.zeros(_SLOTS_PER_STEP * steps * len(starts) + 1, np.int64)
        move_labels = _labels(self.moves)
        points = [starts]
        for start, label in zip(starts, _labels(starts), strict=True):
            residuals = bounds.matrix @ start - bounds.target
            moves = (self.moves, effects, move_labels)
            taken = _walk(start.copy(), residuals, label, moves, norms, allowed, visited, steps)
            points.append(start + np.cumsum(self.moves[taken], axis=0))
        return np.vstack(points)


def _labels(points: NDArray) -> NDArray:
    """A hash [point] of integer `points` [point, tap]. That of a sum is the sum of the hashes."""
    factors = np.random.default_rng(0).integers(2**40, size=points.shape[1])
    return points.astype(np.int64) @ factors


def _distinct(vectors: NDArray) -> NDArray:
    """One of each pair of opposite `vectors` [vector, tap], without repeats and without zero."""
    labels, first = np.unique(np.abs(_labels(vectors)), return_index=True)
    return vectors[first[labels != 0]]


@compiled
def _walk(
    point: NDArray,
    residuals: NDArray,
    label: int,
    moves: tuple[NDArray, NDArray, NDArray],
    norms: tuple[NDArray, NDArray],
    allowed: tuple[float, float, NDArray, NDArray, float],
    visited: NDArray,
    steps: int,
) -> NDArray:
    """The index of the move taken at each step. `point`, `residuals` and `visited` are changed."""
    vectors, effects, labels = moves
    edges, floors = norms
    taken = np.empty(steps, np.int64)
    # Most moves are rejected after a few norms, if those that rejected others are tried first.
    order = np.arange(len(floors))
    for step in range(steps):
        visited[label % len(visited)] = label
        best = np.inf
        taken[step] = -1
        for move in range(len(vectors)):
            score = 0.0
            for place in range(len(order)):
                norm = order[place]
                square = 0.0
                for row in range(edges[norm], edges[norm + 1]):
                    square += (residuals[row] + effects[row, move]) ** 2
                if square > score and square > floors[norm]:
                    score = square
                    if score >= best:
                        order[place], order[place // 2] = order[place // 2], norm
                        break
            if score < best:
                moved = label + labels[move]
                fresh = visited[moved % len(visited)] != moved
                if fresh and _is_allowed(point, vectors[move], allowed):
                    best = score
                    taken[step] = move
        move = taken[step]
        if move < 0:
            return taken[:step]
        label += labels[move]
        for tap in range(len(point)):
            point[tap] += vectors[move, tap]
        for row in range(len(residuals)):
            residuals[row] += effects[row, move]
    return taken


@compiled
def _is_allowed(
    point: NDArray, move: NDArray, allowed: tuple[float, float, NDArray, NDArray, float]
) -> bool:
    low, high, costs, copies, budget = allowed
    for tap in range(len(point)):
        value = point[tap] + move[tap]
        if not low <= value <= high:
            return False
        if len(costs):
            budget -= copies[tap] * costs[int(value - low)]
    return budget >= 0
