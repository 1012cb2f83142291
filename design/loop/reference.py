"""The same design stated directly as a cone program, for cvxpy and Clarabel.

It is far slower than the dual method, and shares none of its algebra: tests hold the two together,
and a new kind of constraint can be tried here first.
"""

from collections.abc import Callable, Sequence
from itertools import chain, repeat
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmabeam.design.errors import InfeasibleError, SolverError
from sigmabeam.design.loop.bounds import StabilityBounds
from sigmabeam.design.loop.filters import LoopFilter, delays
from sigmabeam.design.loop.noise import NoiseMeasure
from sigmabeam.design.loop.problem import LoopProblem
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.result import Loop


def solve_with_cvxpy(
    problem: LoopProblem,
    *,
    directions: NDArray | None = None,
    bound_directions: Sequence[NDArray | None] = (),
    points_per_lag: int = 16,
    constraints: Callable[[Any, NDArray], list] | None = None,
) -> tuple[Loop, float]:
    """The best loop with taps on `problem.support`, and its objective in dB on the grids.

    The worst case is taken over `directions` [direction, 3] only, by default up to about 1,000
    spread over the sector. `bound_directions` are the same for each of `problem.noise_bounds`.
    Peak gains are bounded at `points_per_lag` frequencies per lag.
    `constraints(g, index)` returns further cvxpy constraints on the variable g [tap], whose
    (k, j, t) are `index` [tap, 3].
    """
    noise = problem.objective
    index = problem.support
    gains = cp.Variable(len(index))
    worst = cp.Variable()
    cones = _noise_cones(noise, directions, worst, index, gains)
    places = chain(bound_directions, repeat(None))
    for bound, watched in zip(problem.noise_bounds, places, strict=False):
        cones += _noise_cones(bound.noise, watched, np.sqrt(bound.limit), index, gains)
    cycles = np.linspace(0, 0.5, points_per_lag * index[:, 2].max() + 1)
    for channel in range(noise.channels):
        cones += _stability(problem.bounds, channel, cycles, index, gains)
    program = cp.Problem(
        cp.Minimize(worst), cones + (constraints(gains, index) if constraints else [])
    )
    try:
        program.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise SolverError(f"modulator: {error}") from None
    if gains.value is None:
        raise InfeasibleError("modulator: no loop filter meets the bounds and the constraints")
    taps = LoopFilter(noise.channels, index, gains.value).to_taps()
    return Loop(tuple(problem.skew.tolist()), taps), amplitude_db(worst.value)


def _noise_cones(
    noise: NoiseMeasure, directions: NDArray | None, root: Any, index: NDArray, gains: Any
) -> list:
    """Equations (4.22) to (4.25) of Scholnik (2006), where `root` is α."""
    if directions is None:
        directions = noise.sector.sample(noise.level(), 1000)
    fields = noise.terms(directions)
    return [
        cp.SOC(root, _radiated(fields[:, :, term], noise.cycles, index, gains))
        for term in range(fields.shape[2])
    ]


def _radiated(fields: NDArray, cycles: NDArray, index: NDArray, gains: Any) -> Any:
    """Σ_k a_k H_kj for each source j, frequency and component of `fields` [frequency, k, c]."""
    k, j, t = index.T
    direct = fields.transpose(1, 0, 2)
    echoes = (direct[k] * delays(t, cycles)[:, :, None]).reshape(len(index), -1)
    rows = j[:, None] * echoes.shape[1] + np.arange(echoes.shape[1])
    columns = np.broadcast_to(np.arange(len(index))[:, None], rows.shape)
    matrix = sparse.csr_array(
        (echoes.ravel(), (rows.ravel(), columns.ravel())), shape=(direct.size, len(index))
    )
    direct = direct.ravel()
    return cp.hstack([direct.real - matrix.real @ gains, direct.imag - matrix.imag @ gains])


def _stability(
    bounds: StabilityBounds, channel: int, cycles: NDArray, index: NDArray, gains: Any
) -> list:
    """Equations (4.27) and (4.28) of Scholnik (2006) for one quantiser."""
    k, j, t = index.T
    taps = np.flatnonzero(k == channel)
    cones = [] if bounds.power is None else [cp.norm(gains[taps]) <= np.sqrt(bounds.power)]
    for bound in bounds.peaks:
        parts = []
        for source in np.union1d(j[taps], [channel]):
            response = delays(cycles, t[taps]) * (j[taps] == source)
            centre = bound.centre * (source == channel)
            parts += [centre - response.real @ gains[taps], response.imag @ gains[taps]]
        cones.append(cp.norm(cp.vstack(parts), axis=0) <= np.sqrt(bound.limit))
    return cones
