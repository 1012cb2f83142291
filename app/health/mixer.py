"""A mixer whose table cannot be fine enough for the spec."""

from collections.abc import Iterator

from sigmabeam.design.fixed.words.mixer import highest_spur
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.result import Design


def spurs(design: Design) -> Iterator[str]:
    """A table's errors make lines that are not images, and so escape the bound on those."""
    plan = design.plan and design.plan.beamformer
    if not (plan and plan.cascade):
        return
    for (name, beam), path in zip(design.spec.beams.items(), plan.cascade.beams, strict=True):
        limit_db = beam.images.peak if beam.images else None
        if path.mixer is None or limit_db is None:
            continue
        level_db = amplitude_db(highest_spur(path.mixer))
        if level_db > limit_db:
            yield (
                f"the mixer of beams.{name} has a spur at about {level_db:.0f} dB, which is above "
                f"beams.{name}.images.peak. Centre the band on a fraction of the rate whose "
                "denominator is at most 4,096, for an exact table"
            )
