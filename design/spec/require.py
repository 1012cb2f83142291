"""The `[require]` table."""

from typing import Annotated

from pydantic import Field

from sigmabeam.design.spec.fields import Decibels, SpecTable

# The models' floats resolve about 300 dB, and a 32-bit word about 200.
Ratio = Annotated[Decibels, Field(gt=0, le=240)]


class RequireSpec(SpecTable):
    """What the built design must achieve. Automatic choices meet it at the least cost."""

    sndr: Ratio | None = None
    """The least in-band SNDR of a full-scale tone: the worst of several tones, over every beam and
    bank. For a modulator alone, the tone is at `modulator.drive`, in the worst direction."""
    sfdr: Ratio | None = None
    """The least ratio of those tones to the largest other spectral line in the band."""
    linear_to: Annotated[Decibels, Field(ge=-200, lt=0)] | None = None
    """The gain stays within 1 dB from full scale down to this level, relative to full scale."""

    @property
    def stated(self) -> list[str]:
        """The dotted keys that are set."""
        return [f"require.{key}" for key, value in self if value is not None]

    @property
    def judges_tones(self) -> bool:
        """True if a least SNDR or SFDR is set."""
        return self.sndr is not None or self.sfdr is not None
