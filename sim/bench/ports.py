"""What the bench needs of a simulator."""

from typing import Protocol


class SimulatorPorts(Protocol):
    """The ports of a top level, by their Verilog names.

    In each clock the bench sets the inputs, awaits `settle`, gets the outputs and awaits `tick`.
    """

    def set(self, name: str, value: int) -> None: ...

    def get(self, name: str) -> int:
        """The port's value, unsigned. Raises `BenchFailure` if it has X or Z in it."""

    async def settle(self) -> None:
        """Let the outputs follow the inputs."""

    async def tick(self) -> None:
        """Give one rising edge of the clock."""
