"""What came of one point of a sweep."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["ok", "unmet", "infeasible", "invalid", "error"]


@dataclass(frozen=True)
class PointOutcome:
    """A point's `status`, the `reason` unless that is `ok`, and its design's figures and warnings.

    `unmet` is a design that misses a requirement. `infeasible`, `invalid` and `error` have none.
    """

    status: Status
    reason: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
