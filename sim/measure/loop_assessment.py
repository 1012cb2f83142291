"""A design's modulator metrics, and warnings of what its simulation shows to be amiss."""

import logging
from dataclasses import asdict, replace

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import angles_of
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.result import Design
from sigmabeam.sim.measure.loop_analysis import SHORTFALL_DB, LoopAnalysis
from sigmabeam.sim.measure.soak import BRITTLE_DB, ruined_sndrs_db, soak_trials

log = logging.getLogger(__name__)


def assess_loop(design: Design) -> Measurement:
    """The oversampling ratios, and the SNDR of a tone at `drive` in the worst direction.

    Warns of a loop that latches up, overloads now and then, or for some cause falls over 3 dB short
    of the prediction in any direction.
    """
    analysis = LoopAnalysis(design)
    simulated = analysis.simulated_sndr_db(analysis.drive)
    predicted = analysis.predicted_sndr_db(analysis.drive)
    shortfall = predicted - simulated
    if not analysis.recovers():
        log.warning(
            "The modulator does not recover from overload: after a burst of full scale it goes on "
            "oscillating under a tone of %g. Lower modulator.saturation or modulator.power_bound",
            analysis.drive,
        )
    if simulated[0] > BRITTLE_DB:
        _warn_of_rare_overloads(analysis)
    if shortfall.max() > SHORTFALL_DB and (causes := _likely_causes(analysis, simulated)):
        worst = shortfall.argmax()
        log.warning(
            "The modulator's simulated SNDR, %.1f dB for a tone of %g at azimuth %.0f° and "
            "elevation %.0f°, falls %.1f dB short of the linear prediction. It may be that %s",
            simulated[worst],
            analysis.drive,
            *np.round(angles_of(analysis.directions[worst])) + 0.0,
            shortfall[worst],
            ", or that ".join(causes),
        )
    ratios = asdict(analysis.oversampling)
    metrics = {
        "sndr_db": simulated.min(),
        "predicted_sndr_db": predicted.min(),
        **{f"{name}_oversampling": ratio for name, ratio in ratios.items() if ratio is not None},
    }
    return Measurement(metrics={f"modulator.{k}": round(float(v), 6) for k, v in metrics.items()})


def _warn_of_rare_overloads(analysis: LoopAnalysis) -> None:
    trials = soak_trials(analysis.array, analysis.signal, analysis.directions[0])
    ruined_db = ruined_sndrs_db(trials, analysis.plan, analysis.drive)
    if len(ruined_db):
        log.warning(
            "The modulator overloads now and then: for %d of %d tones of %g, within %s samples, "
            "and the SNDR then falls as low as %.0f dB. Lower modulator.drive, or the loop's bound "
            '(modulator.power_bound may be "auto")',
            len(ruined_db),
            len(trials),
            analysis.drive,
            f"{trials[0].count:,}",
            ruined_db.min(),
        )


def _likely_causes(analysis: LoopAnalysis, simulated_db: NDArray) -> list[str]:
    """Why a loop may fall short of its prediction, each with the key that cures it.

    With none, it is only the linear model that is off, as it is for a one-bit loop of high gain.
    """
    plan = analysis.plan
    causes = []
    if analysis.is_overloaded(analysis.drive):
        limit = plan.error_limit * plan.error.step
        causes.append(
            f"it is overloaded, as its error clips at ±{limit:g} (raise modulator.saturation, or "
            'try "auto" for it, modulator.power_bound and modulator.drive)'
        )
    if plan.channels > 1:
        causes.append("its channels make equal errors (try modulator.dither)")
    design = analysis.design
    assert design.modulator
    if design.spec.require.judges_tones:
        # The words were then made as short as the requirement allows.
        return causes
    taps = replace(design.modulator, ideal_taps=design.modulator.final_taps)
    ample = replace(design, plan=None, modulator=taps)
    ample_db = LoopAnalysis(ample).simulated_sndr_db(analysis.drive)
    if np.max(ample_db - simulated_db) > SHORTFALL_DB / 2:
        causes.insert(0, "its words are short (widen the noisiest in the noise budget)")
    return causes
