"""What a loop design asks of the noise: measures to minimise, and measures to keep within 1."""

from dataclasses import dataclass, replace

import numpy as np

from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.loop.noise import NoiseMeasure


@dataclass(frozen=True, eq=False)
class NoiseGoal:
    """Minimise the largest of `minimised`, with each of `limited` at most 1.

    Limits come with a filter `inside`, which keeps the stability bounds, and leaves the share
    `room` of every limit free.
    """

    minimised: tuple[NoiseMeasure, ...]
    limited: tuple[NoiseMeasure, ...] = ()
    inside: LoopFilter | None = None
    room: float = 1.0

    @property
    def measures(self) -> tuple[NoiseMeasure, ...]:
        return self.minimised + self.limited

    def aimed(self, margin: float) -> tuple[NoiseMeasure, ...]:
        """`measures`, with the limits lower by the share `margin`, as far as that is in reach."""
        gain = 1 / (1 - min(margin, self.room / 2))
        return self.minimised + tuple(noise.scaled(gain) for noise in self.limited)

    def usage(self, loop: LoopFilter) -> float:
        """The largest share of any limit that the filter uses: over 1 if it passes one."""
        return max((noise.value(loop) for noise in self.limited), default=0.0)

    def enforce(self, loop: LoopFilter) -> LoopFilter:
        """`loop`, moved toward `inside` as far as it takes to keep the limits.

        The root of each measure is convex in the taps, as is each stability bound. So the chord
        tells how far to go, and a filter that kept its stability bounds still does.
        """
        used = self.usage(loop)
        if used <= 1:
            return loop
        assert self.inside
        share = (np.sqrt(used) - 1) / (np.sqrt(used) - np.sqrt(1 - self.room))
        return replace(loop, gains=loop.gains + share * (self.inside.gains - loop.gains))
