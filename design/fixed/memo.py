"""Memoising the quantisers' intermediate results, so that the points of a sweep share them."""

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
        """A memo for work that also depends on `inputs`: spec tables, arrays or hashables."""
        return Memo(self.cache, (*self.inputs, *map(_key, inputs)))

    def run(self, name: Hashable, work: Callable[[], Result]) -> Result:
        """What `work` gives, which may depend only on `name` and on the inputs given."""
        key = ("quantiser", self.inputs, name)
        if key not in self.cache:
            self.cache[key] = work()
        return self.cache[key]


def _key(value: Any) -> Hashable:
    if isinstance(value, BaseModel):
        return value.model_dump_json()
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
    return value
