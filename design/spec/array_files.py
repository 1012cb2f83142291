"""The parts of the `[array]` table that describe files."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sigmabeam.design.spec.fields import File, Flag, Integer, Number, Positive, Rate, SpecTable


def _signed(axis: Any) -> Any:
    if not isinstance(axis, str):
        return axis
    axis = axis.strip().lower().replace("−", "-")
    return f"+{axis}" if axis in ("x", "y", "z") else axis


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _table_of_files(value: Any) -> Any:
    return value if isinstance(value, dict | SpecTable) else {"files": value}


Axis = Annotated[Literal["+x", "-x", "+y", "-y", "+z", "-z"], BeforeValidator(_signed)]
Selection = dict[str, Flag | Integer | str | tuple[Integer | str, ...]]
Impedances = Annotated[tuple[tuple[Number | tuple[Number, Number], ...], ...], Field(min_length=1)]
_Files = Annotated[
    tuple[File, ...],
    Field(min_length=1),
    BeforeValidator(_listed, json_schema_input_type=str | list[str]),
]
_Rates = Annotated[
    tuple[Rate, ...],
    Field(min_length=1),
    BeforeValidator(_listed, json_schema_input_type=Rate | list[Rate]),
]


class ScansSpec(SpecTable):
    """Fields from files. A name, or a list of names, may stand for the whole table."""

    files: _Files
    """A file, a folder, a name with a `*`, or a list of them. A list keeps its order; the others
    go by the numbers in their names."""
    outside_band: Literal["refuse", "hold"] = "refuse"
    """Beyond the files' frequencies: stop with an error, or keep each element's nearest pattern."""


class PatternsSpec(ScansSpec):
    """Far fields from files. A name, or a list of names, may stand for the whole table."""

    outside_angles: Literal["refuse", "zero"] = "refuse"
    """Where the files cover less than the front half of the sphere: stop with an error on leaving
    their angles, or take it that nothing radiates there."""
    frequencies: _Rates | None = None
    """The frequency of each table, where the files do not state it or state it wrongly."""
    incident_power: Positive | None = None
    """The watts that fed each element, where the files do not state it."""
    phase_reference: Literal["common", "element"] | None = None
    """Whether the phases refer to one origin or to each element's own location. The default is
    what the format has."""
    request: str | None = None
    """Which of a FEKO or NEC file's requests to use. The default is the largest."""


PatternFiles = Annotated[
    PatternsSpec,
    BeforeValidator(_table_of_files, json_schema_input_type=PatternsSpec | str | list[str]),
]
ScanFiles = Annotated[
    ScansSpec, BeforeValidator(_table_of_files, json_schema_input_type=ScansSpec | str | list[str])
]
