"""The integers of a mixer."""

from dataclasses import dataclass

from sigmabeam.design.plan.word import Word, require


@dataclass(frozen=True)
class MixerPlan:
    """A complex mixer, for a carrier that is no multiple of the rate at which it runs.

    Sample m has the phase (m · `step`) mod `modulus`, and the tables `cos` and `sin` are read at
    phase >> `index_shift`, giving c and s in units of 2^−`fraction`. A sample a + jb becomes
    (a·c − b·s) + j(a·s + b·c), computed exactly, and each part is cast to `output`.
    """

    step: int
    modulus: int
    index_shift: int
    cos: tuple[int, ...]
    sin: tuple[int, ...]
    fraction: int
    output: Word

    def __post_init__(self) -> None:
        require(0 <= self.step < self.modulus, "the mixer's step must be below its modulus")
        entries = ((self.modulus - 1) >> self.index_shift) + 1
        require(len(self.cos) == len(self.sin) == entries, f"the mixer needs {entries} entries")

    @property
    def entry_phases(self) -> list[float]:
        """The middle of the phases that share each entry of the tables."""
        width = 1 << self.index_shift
        return [entry * width + (width - 1) / 2 for entry in range(len(self.cos))]
