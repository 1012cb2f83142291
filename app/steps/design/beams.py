"""Designing each beam of a spec and its steering table, or reading its taps from a file."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.beam import BeamProblem
from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.taps.reading import read_taps
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.result import Beam
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.weights import WeightsProblem
from sigmabeam.notices import recorded_warnings
from sigmabeam.workers import Workers

log = logging.getLogger(__name__)

# Well inside what a float can hold once it is squared and summed.
_LARGEST_TAP = 1e30


@dataclass(frozen=True)
class _BankTask:
    """One direction of one beam: a task that a worker can do alone."""

    name: str
    beam: BeamSpec
    signal: SignalSpec
    array: Array
    constraints: Callable[..., Any] | None


@dataclass(frozen=True)
class _BankResult:
    """`built` is `ideal` unless there are codes. A worker's log does not reach the user."""

    beam: Beam
    ideal: Measurement
    built: Measurement
    warnings: list[str]


def check_beam_names(spec: Spec, constraints: Mapping[str, Callable[..., Any]]) -> None:
    """Refuse a user's constraints on a beam that does not exist."""
    if unknown := set(constraints) - set(spec.beams):
        raise InputError(f"constraints: the spec has no beam named {min(unknown)!r}")


def design_beams(
    spec: Spec,
    array: Array,
    constraints: Mapping[str, Callable[..., Any]],
    workers: Workers,
    cache: dict | None = None,
) -> tuple[dict[str, Beam], Measurement, Measurement | None]:
    """Every beam in floating point, by name; what is measured on them; and the same as built.

    The last is None unless analogue weights are rounded to the codes of their parts.

    Args:
        spec: The spec.
        array: Its array.
        constraints: The user's cvxpy constraints, by the name of the beam.
        workers: Share out the directions of a steering table.
        cache: Keeps beams between calls, such as those of a sweep.
    """
    beams = {}
    ideal = built = Measurement()
    cache = {} if cache is None else cache
    for name, beam in spec.beams.items():
        extra = constraints.get(name)
        key = ("beam", name, extra, *(t.model_dump_json() for t in (spec.array, spec.signal, beam)))
        if key not in cache:
            banks = [
                _BankTask(*bank, spec.signal, array, extra) for bank in spec.banks(name).items()
            ]
            extent = f" in {len(banks)} directions" if beam.steering else ""
            log.info("Designing beam %s%s", name, extent)
            cache[key] = (workers if beam.steering else Workers()).map(_design_bank, banks)
        results = cache[key]
        first, *others = (result.beam for result in results)
        beams[name] = replace(first, steering=tuple(others))
        for result in results:
            ideal |= result.ideal
            built |= result.built
            for warning in result.warnings:
                log.warning("%s", warning)
    coded = any(beam.taps is not None for beam in beams.values())
    return beams, ideal, built if coded else None


def _design_bank(bank: _BankTask) -> _BankResult:
    with recorded_warnings() as warnings:
        if bank.beam.weights:
            weights = WeightsProblem(bank.name, bank.beam, bank.signal, bank.array)
            beam = weights.solve(bank.constraints)
            return _BankResult(beam, *weights.measure_both(beam, bank.constraints), warnings)
        problem = BeamProblem(bank.name, bank.beam, bank.signal, bank.array)
        if bank.beam.taps_file:
            taps = _file_taps(bank)
        else:
            taps = problem.solve(constraints=bank.constraints)
        ideal = problem.measure(taps)
        if bank.constraints:
            ideal |= problem.own_constraints(bank.constraints, taps).measure(
                problem.parameters(taps)
            )
        return _BankResult(Beam(taps), ideal, ideal, warnings)


def _file_taps(bank: _BankTask) -> NDArray:
    """The taps [element, tap] in the beam's `taps_file`, checked against the spec."""
    path = bank.beam.taps_file
    elements = len(bank.array)
    assert path
    taps = np.atleast_2d(read_taps(path))
    if min(taps.shape) == 1 and taps.size % elements == 0:
        # A flat list, as in a .coe file, holds one element's filter after another.
        taps = taps.reshape(elements, -1)
    elif min(taps.shape) == 1:
        log.warning("%s holds a single filter, so every element gets that one", path.name)
        taps = np.tile(taps.ravel(), (elements, 1))
    key = f"beams.{bank.name}.taps_file: {path}"
    if len(taps) != elements or bank.beam.taps not in (None, taps.shape[1]):
        raise InputError(
            f"{key} holds {taps.shape[0]} × {taps.shape[1]} taps, but the spec needs "
            f"{elements} elements × {bank.beam.taps or 'any number of'} taps"
        )
    largest = np.abs(taps).max()
    if largest == 0:
        log.warning("%s holds only zeros", key)
    elif not 1 / _LARGEST_TAP <= largest <= _LARGEST_TAP:
        raise InputError(f"{key} holds no usable filter: its largest tap is {largest:g}")
    if bank.signal.architecture != "passband":
        return taps.astype(complex)
    if taps.imag.any():
        raise InputError(f"{key} holds complex taps, but a passband beamformer takes real ones")
    return taps.real.astype(float)
