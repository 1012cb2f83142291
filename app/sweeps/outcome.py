"""What came of one point of a sweep."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["ok", "unmet", "infeasible", "invalid", "error"]


@dataclass(frozen=True)
class Outcome:
    """`unmet` is a design that misses a requirement; the later statuses have no design."""

    status: Status
    reason: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
