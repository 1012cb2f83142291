"""Stages of work that calls with the same inputs can share."""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

Result = TypeVar("Result")


@dataclass(frozen=True)
class Memo:
    """Results kept in `cache`, under everything that they were made from."""

    cache: dict = field(default_factory=dict)
    inputs: tuple[Hashable, ...] = ()

    def given(self, *inputs: Any) -> "Memo":
        """The stages that depend on these inputs too: spec tables, arrays or hashable values."""
        return Memo(self.cache, (*self.inputs, *map(_name, inputs)))

    def run(self, stage: Hashable, work: Callable[[], Result]) -> Result:
        """What `work` gives, which may depend only on `stage` and on the inputs given."""
        key = ("quantiser", self.inputs, stage)
        if key not in self.cache:
            self.cache[key] = work()
        return self.cache[key]


def _name(value: Any) -> Hashable:
    if isinstance(value, BaseModel):
        return value.model_dump_json()
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
    return value
