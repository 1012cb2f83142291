"""Running a sweep: what is still to do, in which order, and on which workers."""

import logging
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sigmabeam.design.atomic import check_output_folder, staged_files
from sigmabeam.design.errors import InputError
from sigmabeam.design.result import Design
from sigmabeam.design.spec import Spec, override
from sigmabeam.plots.sweep import sweep_figures
from sigmabeam.steps.sweep.point import PointTask, evaluate
from sigmabeam.sweeps.grid import floating_key, grid, point_key
from sigmabeam.sweeps.journal import Journal
from sigmabeam.sweeps.outcome import PointOutcome
from sigmabeam.sweeps.table import SweepResult, tabulate
from sigmabeam.workers import WorkerDied, Workers, open_workers

log = logging.getLogger(__name__)


def sweep(
    spec: Spec,
    vary: Mapping[str, Sequence[Any]],
    folder: str | Path,
    *,
    quality: str | None = None,
    cost: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> SweepResult:
    """Design `spec` for every combination of the values in `vary`, and tabulate the results.

    Args:
        spec: The spec that every point starts from.
        vary: The values to try for each dotted key.
        folder: Where `results.csv` and the plots go. Points that an earlier sweep finished there
            are reused.
        quality: The column that the Pareto front optimises; by default an SNDR or a gain.
        cost: The column that the front minimises; by default the adders.
        jobs: The number of local processes; by default one per core.
        scheduler: The address of a Dask scheduler to use instead.
    """
    folder = Path(folder)
    points = grid(vary)
    specs = [_point_spec(spec, point) for point in points]
    if all(isinstance(point, PointOutcome) for point in specs) and isinstance(
        specs[0], PointOutcome
    ):
        raise InputError(f"no point of the sweep is a valid spec: {specs[0].reason}")
    keys = [point_key(point) if isinstance(point, Spec) else "" for point in specs]
    journal = Journal(folder / "points")
    todo = {
        key: point
        for key, point in zip(keys, specs, strict=True)
        if isinstance(point, Spec) and journal.get(key) is None
    }
    check_output_folder(folder)
    log.info("Sweeping: %d of %d points to do", len(todo), len(points))
    with open_workers(jobs, scheduler) as workers:
        for done, (key, outcome) in enumerate(_evaluate_all(todo, workers), 1):
            journal.add(key, outcome)
            log.info("Sweeping: %d of %d points done", len(points) - len(todo) + done, len(points))
    outcomes = [
        point if isinstance(point, PointOutcome) else journal[key]
        for key, point in zip(keys, specs, strict=True)
    ]
    result = tabulate(points, outcomes, quality, cost)
    _write(result, folder)
    return result


def _point_spec(spec: Spec, point: dict[str, Any]) -> Spec | PointOutcome:
    try:
        return override(spec, point)
    except InputError as error:
        return PointOutcome("invalid", str(error).removeprefix("spec: "))


def _evaluate_all(specs: dict[str, Spec], workers: Workers) -> Iterator[tuple[str, PointOutcome]]:
    """One point per floating design goes first, and the others are then given its optimum."""
    by_design: dict[str, list[str]] = {}
    for key, spec in specs.items():
        by_design.setdefault(floating_key(spec), []).append(key)
    groups = list(by_design.values())
    sweep_id = uuid.uuid4().hex
    leaders = [PointTask(sweep_id, specs[keys[0]], share=len(keys) > 1) for keys in groups]
    followers: dict[str, PointTask] = {}
    for index, outcome, shared in _run(leaders, workers):
        first, *others = groups[index]
        yield first, outcome
        for key in others:
            if isinstance(shared, Design):
                followers[key] = PointTask(sweep_id, specs[key], shared)
            else:
                yield key, outcome
    keys = list(followers)
    for index, outcome, _ in _run(list(followers.values()), workers):
        yield keys[index], outcome


def _run(
    tasks: list[PointTask], workers: Workers
) -> Iterator[tuple[int, PointOutcome, Design | None]]:
    for index, result in workers.run(evaluate, tasks):
        if isinstance(result, WorkerDied):
            yield index, PointOutcome("error", str(result)), None
        else:
            yield index, *result


def _write(result: SweepResult, folder: Path) -> None:
    with staged_files(folder) as staging:
        (staging / "results.csv").write_text(result.to_csv(), encoding="utf-8", newline="")
        for name, figure in sweep_figures(result).items():
            figure.savefig(staging / name)
