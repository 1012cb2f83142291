"""The base class and the field types from which every table of a spec is made."""

import difflib
import os
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    model_validator,
)

from sigmabeam.design.errors import InputError
from sigmabeam.design.spec import units


class SpecKeyError(InputError):
    """Raised by a table's validator to blame `key`, which is dotted and relative to the table."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class SpecTable(BaseModel):
    """A table of a spec. The docstring under each field is its entry in the spec reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = list(cls.model_fields)
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                near = difflib.get_close_matches(str(key).lower(), known, n=1)
                hint = f'did you mean "{near[0]}"?' if near else f"known: {', '.join(known)}"
                raise SpecKeyError(str(key), f"unknown key; {hint}")
        return data

    def _refuse_both(self, *keys: str) -> None:
        """Refuse a table that gives more than one of these alternatives."""
        given = [key for key in keys if key in self.model_fields_set and getattr(self, key)]
        if len(given) > 1:
            raise SpecKeyError(given[1], f"give {given[0]} or {given[1]}, not both")


def _quantity(kind: units.Kind) -> BeforeValidator:
    parse = partial(units.parse_quantity, kind=kind)
    typed = Annotated[float | str, Field(json_schema_extra={"quantity": kind.name.split()[1]})]
    return BeforeValidator(lambda value: parse(value), json_schema_input_type=typed)


def _span(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise InputError("the lower edge comes first")
    return span


def _radiated(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] < 0:
        raise InputError("the edges are radiated frequencies and cannot be negative")
    return band


def _rising(points: Any) -> Any:
    frequencies = (point[0] if isinstance(point, tuple) else point.frequency for point in points)
    if any(a >= b for a, b in pairwise(frequencies)):
        raise InputError("the frequencies must rise")
    return points


def pair(value: float | tuple[float, float]) -> tuple[float, float]:
    """A key that takes two numbers, or one for both."""
    return value if isinstance(value, tuple) else (value, value)


def _beside_spec(path: Path, info: ValidationInfo) -> Path:
    # pathlib's versions would raise on a name such as "~$taps.csv", or on a loop of links.
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(os.path.realpath(folder / os.path.expanduser(path)))  # noqa: PTH111


def _from_folder(path: Path, info: SerializationInfo) -> str:
    if not isinstance(path, Path):
        # In a union, pydantic offers the value to each branch in turn.
        raise TypeError("not a path")
    folder = (info.context or {}).get("folder")
    return Path(os.path.relpath(path, folder) if folder else path).as_posix()


Auto = Literal["auto"]
Integer = Annotated[int, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=1)]
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Flag = Annotated[bool, Field(strict=True)]

# These ranges hold any physical value, and keep its square well inside a float.
Hertz = Annotated[float, Field(ge=-1e15, le=1e15), _quantity(units.FREQUENCY)]
Rate = Annotated[float, Field(gt=0, le=1e15), _quantity(units.FREQUENCY)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8), _quantity(units.LENGTH)]
Length = Annotated[float, Field(gt=0, le=1e8), _quantity(units.LENGTH)]
Degrees = Annotated[float, Field(ge=-360, le=360), _quantity(units.ANGLE)]
Phase = Annotated[float, Field(ge=-1e6, le=1e6), _quantity(units.ANGLE)]
Azimuth = Annotated[float, Field(ge=-180, le=180), _quantity(units.ANGLE)]
Elevation = Annotated[float, Field(ge=-90, le=90), _quantity(units.ANGLE)]
Decibels = Annotated[float, Field(ge=-300, le=300), _quantity(units.LEVEL)]
Ohms = Annotated[float, Field(ge=0, le=1e12), _quantity(units.RESISTANCE)]
Seconds = Annotated[float, _quantity(units.TIME)]
Speed = Annotated[float, Field(gt=0), _quantity(units.SPEED)]

Band = Annotated[tuple[Hertz, Hertz], AfterValidator(_ascending)]
RadiatedBand = Annotated[Band, AfterValidator(_radiated)]
RISING = AfterValidator(_rising)
"""For a list of points that each begin with a frequency, or have the key `frequency`."""
Pulse = Literal["impulse", "hold", "return-to-zero"]
AzimuthSpan = Annotated[
    tuple[Azimuth, Azimuth],
    BeforeValidator(_span, json_schema_input_type=Azimuth | tuple[Azimuth, Azimuth]),
    AfterValidator(_ascending),
]
ElevationSpan = Annotated[
    tuple[Elevation, Elevation],
    BeforeValidator(_span, json_schema_input_type=Elevation | tuple[Elevation, Elevation]),
    AfterValidator(_ascending),
]
File = Annotated[Path, AfterValidator(_beside_spec), PlainSerializer(_from_folder)]
"""A path, relative to the spec file."""
