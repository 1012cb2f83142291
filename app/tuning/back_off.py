"""Stepping back from the edge of overload, where a deep loop's SNDR is highest.

The search ends on that edge, with settings that were lucky in its few records.
"""

from sigmabeam.tuning.search import SATURATIONS, Candidate, Evaluator, Settings

_STEP = 0.96
_MOST_STEPS = 12
# Two steps back cost a deep loop less than the first of these, and an overload more. Each further
# step costs up to the second.
_RUINED_DB = 8.0
_STEP_COST_DB = 1.5
# Within the scatter of a short record.
_HARMLESS_DB = 0.5
# The error of a quantiser that is not overloaded reaches 1.
_LEAST_SATURATION = 1.25


def least_saturation(best: Candidate, evaluator: Evaluator) -> Candidate:
    """`best` at the least saturation that does it no harm. Pruned loops then recover better."""
    for level in SATURATIONS:
        settings = best.settings | {"saturation": level}
        floor = best.score - _HARMLESS_DB
        if (
            _LEAST_SATURATION < level < best.settings["saturation"]
            and evaluator.score(settings, floor) > floor
        ):
            return Candidate(best.score, settings)
    return best


def backed_off(best: Candidate, stressed: Evaluator, spare_steps: int) -> Candidate:
    """The settings nearest to `best` that stand the stress, less `spare_steps`, and their score.

    The bound is lowered if it is among them, and else the drive. If none stand it, `best` is kept.
    """
    key = next((key for key in ("power_bound", "drive") if key in best.settings), None)
    sound = 0
    for step in range(-spare_steps, _MOST_STEPS) if key else [0]:
        lowered = {key: float(f"{best.settings[key] * _STEP**step:.3g}")} if key else {}
        floor = best.score - _RUINED_DB - _STEP_COST_DB * max(step, 0)
        found = _least_saturating(best.settings | lowered, stressed, floor)
        sound = sound + 1 if found else 0
        if found and (sound > spare_steps or not key):
            return found
    return best


def _least_saturating(settings: Settings, stressed: Evaluator, floor: float) -> Candidate | None:
    """The settings if they score over `floor`, if need be with less saturation.

    The lower its error saturates, the more surely a loop recovers from an overload.
    """
    lower = [s for s in SATURATIONS if _LEAST_SATURATION <= s < settings.get("saturation", 0)]
    for tried in (settings, *(settings | {"saturation": level} for level in lower[::-1])):
        if (score := stressed.score(tried, floor)) > floor:
            return Candidate(score, tried)
    return None
