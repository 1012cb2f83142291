"""Designing a spec into a folder."""

from pathlib import Path

from sigmabeam.design.atomic import check_output_folder
from sigmabeam.design.result import Design
from sigmabeam.design.spec import Spec
from sigmabeam.design.storage import save_design
from sigmabeam.design.weights import write_weights
from sigmabeam.steps.design.optimise import optimise


def make_design(
    spec: Spec, folder: str | Path, *, jobs: int | None = None, scheduler: str | None = None
) -> Design:
    """Optimise `spec`, quantise if it has `[fixed_point]`, and write `design.json` into `folder`.

    `jobs` and `scheduler` are those of `optimise`. Analogue weights also get a `weights.csv`.
    """
    quantised = spec.fixed_point is not None
    return design_into(spec, Path(folder), quantised=quantised, jobs=jobs, scheduler=scheduler)


def design_into(
    spec: Spec, folder: Path, *, quantised: bool, jobs: int | None, scheduler: str | None
) -> Design:
    """`make_design`, with the caller's choice of whether a digital design is quantised."""
    check_output_folder(folder)
    design = optimise(spec, jobs=jobs, scheduler=scheduler)
    analogue = spec.signal.architecture == "analogue"
    if quantised and not analogue:
        # Quantising needs the compiled models, which are slow to import.
        from sigmabeam.steps.design.quantise import quantise

        design = quantise(design)
    save_design(design, folder)
    if analogue:
        for number, name in enumerate(design.beams, 1):
            # Numbered, because a beam's name may not be a valid file name.
            file = "weights.csv" if number == 1 else f"weights-{number}.csv"
            write_weights(design, folder / file, beam=name)
    return design
