"""What is measured on a set of taps, and whether it meets the spec."""

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Requirement:
    """One bound of the spec, named by its dotted `key`, beside the `value` measured.

    `tolerance` is how far the value may pass the limit, in the same unit.
    """

    key: str
    limit: float | int
    value: float | int
    unit: str = "dB"
    sense: Literal["at most", "at least"] = "at most"
    # Peaks are found by numerical search, and bounds are refined only to about this many dB.
    tolerance: float = 0.05

    @property
    def margin(self) -> float:
        """How far the value is inside the limit; negative if it is outside."""
        return self.limit - self.value if self.sense == "at most" else self.value - self.limit

    @property
    def met(self) -> bool:
        return bool(self.margin >= -self.tolerance)

    def show(self, value: float) -> str:
        """A value in this requirement's unit."""
        return f"{value:.2f} dB" if self.unit == "dB" else f"{value:.4g} {self.unit}".rstrip()

    def __str__(self) -> str:
        limit = self.show(self.limit)
        return f"{self.key} is {self.show(self.value)}, and must be {self.sense} {limit}"


@dataclass(frozen=True)
class Measurement:
    """Requirements, and figures under dotted names that end in their unit (`….gain_db`)."""

    requirements: tuple[Requirement, ...] = ()
    metrics: dict[str, float | int] = field(default_factory=dict)

    @property
    def unmet(self) -> tuple[Requirement, ...]:
        return tuple(requirement for requirement in self.requirements if not requirement.met)

    def __or__(self, other: "Measurement") -> "Measurement":
        return Measurement(self.requirements + other.requirements, self.metrics | other.metrics)


class BuiltMetrics(dict[str, float]):
    """The `built` figures of a design, and only those when they are listed or saved.

    A figure that only the `floating` optimum has, such as its duality gap, says nothing about the
    integers. It can still be looked up by its name, since released names keep working.
    """

    def __init__(self, built: Any = (), floating: dict[str, float] | None = None) -> None:
        super().__init__(built)
        self._floating = floating or {}

    def __missing__(self, name: str) -> float:
        return self._floating[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self or name in self._floating else default
