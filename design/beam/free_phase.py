"""The search over a shaped beam's phase, which is not convex.

With the phase held, the problem is convex. With the phase of each round taken from the last, the
rounds descend to a local optimum. So the zero-phase design is found first, and the best of several
descents replaces it only if that is better.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.beam.bounds.base import Bound
from sigmabeam.design.beam.bounds.shape import Ripple
from sigmabeam.design.beam.refinement import GUARD_DB, refine
from sigmabeam.design.beam.synthesis import Synthesis
from sigmabeam.design.errors import SolverError
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.solver.program import InfeasibleProgramError

log = logging.getLogger(__name__)

# The phases that descents start from. By stationary phase, each makes the region's directions come
# from successive parts of the aperture: about the second number, and as far to either side as the
# first, both as shares of the aperture's radius.
_STARTS = ((0.35, 0.0), (0.7, 0.1), (0.15, 0.45), (-0.45, -0.3), (0.0, 0.0), (-0.9, 0.0))
# A round's work grows as the cube of the unknowns, so fewer starts are tried beyond these numbers.
_STARTS_BY_UNKNOWNS = ((100, 6), (300, 3), (600, 2))
_ESTIMATE_STARTS = 2
# Starts are moved at random by this share, or a symmetric one would stay on its saddle point.
_JITTER = 0.05
# Their fit ignores directions of x that are 20 dB weaker than the strongest, and so stays small.
_FIT_RIDGE = 0.1
# While the ripple is brought down, this weight of tap energy keeps the drives from cancelling.
_REACH_RIDGE = 1e-4
# The zero-phase design has symmetric taps and no dispersion, which is worth this much.
_WORTH_DB = 0.01

_FAILURES = (InfeasibleProgramError, SolverError)


def refine_any_phase(
    synthesis: Synthesis, margin_db: float = 0.0, estimate: bool = False, guard_db: float = GUARD_DB
) -> NDArray:
    """`refine`, with a search over the phase if the problem has a shape."""
    solve = partial(refine, margin_db=margin_db, estimate=estimate, guard_db=guard_db)
    ripples = _ripples((*synthesis.bounds, *synthesis.goals))
    if not ripples:
        return solve(synthesis)
    held = None
    with suppress(*_FAILURES):
        held = solve(with_phase(synthesis, synthesis.start if synthesis.anchored else "zero"))
        if synthesis.anchored or (estimate and not synthesis.goals):
            return held
    found = []
    starts = [synthesis.start] if synthesis.anchored else _starts(synthesis, ripples, estimate)
    for number, start in enumerate(starts, 1):
        log.info("%s: trying phase %d of %d", synthesis.key, number, len(starts))
        with suppress(*_FAILURES):
            found.append(_descend(replace(synthesis, start=start), margin_db))
            if estimate and not synthesis.goals:
                return found[0]
    ceiling = np.inf if held is None else synthesis.cost(held) / amplitude(_WORTH_DB)
    for x in sorted(found, key=synthesis.cost):
        if synthesis.cost(x) >= ceiling:
            break
        with suppress(*_FAILURES):
            x = x if estimate else _finish(replace(synthesis, start=x), margin_db, guard_db)
            if synthesis.cost(x) < ceiling:
                return x
    if held is None:
        raise InfeasibleProgramError
    return held


def fitted_shape(synthesis: Synthesis) -> NDArray:
    """Parameters [size] that roughly give the shapes at zero phase, with no cancelling drives."""
    return _fits(synthesis, _ripples((*synthesis.bounds, *synthesis.goals)), [(0.0, 0.0)])[0]


def _ripples(bounds: Sequence[Bound]) -> list[Ripple]:
    return [bound for bound in dict.fromkeys(bounds) if isinstance(bound, Ripple)]


def with_phase(synthesis: Synthesis, phase: NDArray | Literal["zero"]) -> Synthesis:
    """The convex problem in which every shape has this phase."""

    def held(bounds: tuple[Bound, ...]) -> tuple[Bound, ...]:
        return tuple(replace(b, phase=phase) if isinstance(b, Ripple) else b for b in bounds)

    objective = held(synthesis.goals) or synthesis.objective
    return replace(synthesis, bounds=held(synthesis.bounds), objective=objective)


def _starts(synthesis: Synthesis, ripples: list[Ripple], estimate: bool) -> list[NDArray]:
    unknowns = synthesis.basis.shape[1]
    count = next((count for most, count in _STARTS_BY_UNKNOWNS if unknowns <= most), 1)
    fits = _fits(synthesis, ripples, _STARTS[: min(count, _ESTIMATE_STARTS) if estimate else count])
    noise = np.random.default_rng(0).normal(size=(len(fits), unknowns)) @ synthesis.basis.T
    sizes = np.linalg.norm(fits, axis=1) / np.linalg.norm(noise, axis=1)
    return list(fits + _JITTER * sizes[:, None] * noise)


def _fits(
    synthesis: Synthesis, ripples: list[Ripple], starts: Sequence[tuple[float, float]]
) -> NDArray:
    """The regularised least-squares fits [start, size] to the shapes, at each start's phase."""
    rows = []
    targets = []
    for ripple in ripples:
        points = ripple.seeds()
        wanted = ripple.wanted(points[:, 1], points[:, 2])[:, None]
        rows.append(ripple.rows(points) * wanted @ synthesis.basis)
        phasors = np.exp(1j * _phases(ripple, points) @ np.transpose(starts))
        targets.append(wanted * ripple.zero_phase(points)[:, None] * phasors)
    matrix, target = (np.vstack([*map(np.real, p), *map(np.imag, p)]) for p in (rows, targets))
    left, gains, right = np.linalg.svd(matrix, full_matrices=False)
    inverse = gains / (gains**2 + (_FIT_RIDGE * gains[0]) ** 2 + 1e-300)
    fits = (target.T @ left * inverse) @ right @ synthesis.basis.T
    # Where the elements radiate nothing toward the shape, the fit is zero and would give no scale.
    return np.where(fits.any(axis=1, keepdims=True), fits, synthesis.start)


def _phases(ripple: Ripple, points: NDArray) -> NDArray:
    """The phases [point, 2] that sweep the whole aperture, and that come from its edge."""
    pattern = ripple.pattern
    directions = pattern.places(points[:, 1], points[:, 2])[:, :3]
    halves = np.ptp(directions, axis=0) / 2
    offsets = directions - directions.min(axis=0) - halves
    wavenumber = 2 * np.pi * points[:, :1] / pattern.array.wave_speed
    lengths_m = np.stack([offsets**2 / (2 * halves + 1e-12), offsets], axis=1) @ pattern.extents_m
    return wavenumber * lengths_m


def _descend(synthesis: Synthesis, margin_db: float) -> NDArray:
    """A rough local optimum. If the start's phase admits none, the ripple is brought down first."""
    with suppress(*_FAILURES):
        return refine(synthesis, margin_db, estimate=True)
    return refine(_from_least_ripple(synthesis, margin_db, True), margin_db, estimate=True)


def _finish(synthesis: Synthesis, margin_db: float, guard_db: float) -> NDArray:
    """The local optimum near a rough one, which may have passed its bounds a little."""
    with suppress(*_FAILURES):
        return refine(synthesis, margin_db, guard_db=guard_db)
    return refine(_from_least_ripple(synthesis, margin_db, False), margin_db, guard_db=guard_db)


def _from_least_ripple(synthesis: Synthesis, margin_db: float, estimate: bool) -> Synthesis:
    """The problem, started from the least ripple that its other bounds allow nearby."""
    ripples = _ripples(synthesis.bounds)
    if not ripples:
        raise InfeasibleProgramError
    others = tuple(bound for bound in synthesis.bounds if bound not in ripples)
    search = replace(synthesis, objective=tuple(ripples), bounds=others, level_ridge=_REACH_RIDGE)
    return replace(synthesis, start=refine(search, margin_db, estimate))
