"""The inner loops of pattern interpolation, compiled: a peak search runs them a million times."""

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array.interpolation import Stencil
from sigmabeam.design.numerics.compiled import compiled


def blend(
    table: NDArray, stencils: tuple[Stencil, Stencil, Stencil], projections: NDArray
) -> NDArray:
    """Values [point, output, element] between those of `table` [a, b, c, component, element].

    There is a stencil for each of a, b and c; only the first may have complex weights.
    `projections` [point, output, component] mix the components. What is not covered is NaN.
    """
    first, second, third = stencils
    nodes = second.indices[:, :, None] * table.shape[2] + third.indices[:, None]
    weights = second.weights[:, :, None] * third.weights[:, None]
    values = np.zeros((*projections.shape[:2], table.shape[-1]), dtype=complex)
    flat = (len(values), nodes.shape[1] * nodes.shape[2])
    table = np.ascontiguousarray(table).reshape(len(table), table.shape[1] * table.shape[2], -1)
    # Allocating here, and not in the kernel, makes it quicker to compile.
    mixed = np.empty_like(table[:1])
    total = np.empty_like(table[0, 0])
    _blend(
        *(table, np.ascontiguousarray(first.indices), first.weights.astype(complex, order="C")),
        *(np.ascontiguousarray(part).reshape(flat) for part in (nodes, weights)),
        *(np.array(projections, order="C"), values, mixed[0], np.full(table.shape[1], -1), total),
        *((mixed if first.indices.shape[1] > 1 else table).view(float), total.view(float)),
    )
    values[~(first.covered & second.covered & third.covered)] = np.nan
    return values


@compiled
def _blend(
    table: NDArray,
    layers: NDArray,
    shares: NDArray,
    nodes: NDArray,
    weights: NDArray,
    projections: NDArray,
    values: NDArray,
    mixed: NDArray,
    made_for: NDArray,
    total: NDArray,
    source_parts: NDArray,
    total_parts: NDArray,
) -> None:
    """The loops of `blend`. A layer is an index along the first axis, such as a frequency.

    Neighbouring points share most of their nodes, so each node's blend of layers is cached in
    `mixed`; `made_for` holds the first point of the run for which it is valid. The nodes' weights
    are real, so they are summed on real views of the complex data, `source_parts` and
    `total_parts`, which is twice as fast.
    """
    count = values.shape[2]
    several = layers.shape[1] > 1
    run = 0
    for point in range(len(values)):
        for a in range(layers.shape[1]):
            if layers[point, a] != layers[run, a] or shares[point, a] != shares[run, a]:
                run = point
        layer, scale = (0, 1 + 0j) if several else (layers[point, 0], shares[point, 0])
        _clear(total)
        for tap in range(nodes.shape[1]):
            node = nodes[point, tap]
            # A sample with no weight may be unknown, and must not spread its NaN.
            if weights[point, tap] == 0:
                continue
            if several and made_for[node] != run:
                made_for[node] = run
                _clear(mixed[node])
                for a in range(layers.shape[1]):
                    if shares[point, a] != 0:
                        _add(mixed[node], shares[point, a], table[layers[point, a], node])
            _add(total_parts, weights[point, tap], source_parts[layer, node])
        for output in range(values.shape[1]):
            for part in range(projections.shape[2]):
                share = scale * projections[point, output, part]
                _add(values[point, output], share, total[part * count :])


@compiled
def _clear(total: NDArray) -> None:
    for place in range(len(total)):
        total[place] = 0


@compiled
def _add(total: NDArray, weight: complex, term: NDArray) -> None:
    for place in range(len(total)):
        total[place] += weight * term[place]


@compiled
def advance(values: NDArray, cycles: NDArray) -> None:
    """Multiplies `values` [point, output, element] by exp(j2π · `cycles` [point, element])."""
    turns = np.empty(cycles.shape[1], dtype=np.complex128)
    for point in range(len(values)):
        for k in range(len(turns)):
            # A Taylor series for an eighth of the angle, squared three times, vectorises, whereas
            # exp does not. Within ±π/8, terms up to x¹³ are exact to rounding.
            x = (cycles[point, k] - np.floor(cycles[point, k] + 0.5)) * (np.pi / 4)
            cos, sin = 1.0, 1.0
            for n in range(12, 0, -2):
                cos = 1 - cos * x * x * (1 / (n * (n - 1)))
                sin = 1 - sin * x * x * (1 / (n * (n + 1)))
            sin *= x
            for _ in range(3):
                cos, sin = cos * cos - sin * sin, 2 * cos * sin
            turns[k] = complex(cos, sin)
        for output in range(values.shape[1]):
            for k in range(len(turns)):
                values[point, output, k] *= turns[k]
