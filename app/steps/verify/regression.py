"""Choosing a simulator, running the bench on a design's folder and recording the result."""

import importlib.metadata
import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from sigmabeam.design.atomic import check_output_folder, staged_files
from sigmabeam.design.errors import InputError, ToolError
from sigmabeam.design.plan import Plan
from sigmabeam.design.storage import load_quantised
from sigmabeam.sim.bench.regression import run_bench
from sigmabeam.sim.bench.result import FOLDER_NAME, SUMMARY_NAME, Verification, load_verification
from sigmabeam.sim.bench.scenarios import DEFAULT_SEED
from sigmabeam.sim.manifest import Rtl, read_rtl
from sigmabeam.sim.simulators import SIMULATORS, CheckResult
from sigmabeam.sim.simulators.cocotb_run import LOG_NAME, WAVES_NAME
from sigmabeam.sim.simulators.discovery import simulator_version
from sigmabeam.steps.verify.edits import check_edits

log = logging.getLogger(__name__)

_CHOICES = (*SIMULATORS, "amaranth")


def verify(
    folder: str | Path,
    *,
    simulator: str | None = None,
    seed: int = DEFAULT_SEED,
    waves: bool = False,
) -> Verification:
    """Check the Verilog in `folder/rtl` against the model. The results go to `folder/verify`.

    Parameters
    ----------
    folder
        The folder of a quantised design whose Verilog has been written.
    simulator
        "verilator", "icarus" or "amaranth". By default, the first of these that works.
    seed
        The seed of the random stimuli and stalls, 0 or more.
    waves
        If true, record the first test that fails, or else the impulse test, as `waves.vcd`.

    Returns
    -------
    Verification
        The result of every test. A failed test raises nothing, so check `passed`.

    Raises
    ------
    ToolError
        If the simulator that was asked for is missing.
    """
    check_simulator_name(simulator)
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    _, plan, folder = load_quantised(folder)
    rtl = read_rtl(folder / "rtl")
    results = folder / FOLDER_NAME
    check_output_folder(results)
    earlier = load_verification(folder)
    with staged_files(results, last=SUMMARY_NAME) as staging:
        names = [simulator] if simulator else _CHOICES
        for name, fallback in zip_longest(names, names[1:]):
            bench = _Regression(plan, rtl, seed, staging, name)
            try:
                version, tests = bench.run_all()
                break
            except ToolError as error:
                if fallback is None:
                    raise
                log.warning("%s. Trying %s instead", error, fallback.capitalize())
        if waves and tests[0].passed:
            bench.record(tests[1:])
        waveform = WAVES_NAME if (staging / WAVES_NAME).exists() else None
        tests = [_with_waveform_hint(test, seed, waveform) for test in tests]
        if tests[0].passed:
            tests.append(check_edits(rtl, plan, simulated=name in SIMULATORS))
        checked = plan.fingerprint(), rtl.sources.digest()
        result = Verification(name, version, seed, *checked, tuple(tests), waveform)
        result.write(staging)
        logged = (staging / LOG_NAME).exists()
    # Remove the earlier regression's files, so that they are not mistaken for this one's.
    if earlier and earlier.waveform and not waveform:
        (results / WAVES_NAME).unlink(missing_ok=True)
    if earlier and not logged:
        (results / LOG_NAME).unlink(missing_ok=True)
    return result


def check_simulator_name(simulator: str | None) -> None:
    """Raise `InputError` unless `simulator` is None or a name that `verify` takes."""
    if simulator not in (None, *_CHOICES):
        raise InputError(f"there is no simulator {simulator!r}; choose {', '.join(_CHOICES)}")


@dataclass(frozen=True)
class _Regression:
    """The bench on one design under one simulator, with its log and waveform in `folder`."""

    plan: Plan
    rtl: Rtl
    seed: int
    folder: Path
    simulator: str

    def run_all(self) -> tuple[str, list[CheckResult]]:
        """The simulator's version and the tests. If the first, `up_to_date`, fails, none follow."""
        if self.simulator == "amaranth":
            version = importlib.metadata.version("amaranth")
            log.warning(
                "Amaranth's simulator checks the core that the Verilog was written from, not the "
                "files themselves"
            )
        else:
            version = simulator_version(self.simulator)
        tests = [CheckResult("up_to_date", self.rtl.staleness(self.plan))]
        if tests[0].passed:
            log.info("Verifying with %s", self.simulator.capitalize())
            tests += self.run()
        return version, tests

    def run(self, only: Collection[str] | None = None, waves: bool = False) -> list[CheckResult]:
        latency = self.rtl.manifest.latency
        if self.simulator == "amaranth":
            from sigmabeam.steps.verify.amaranth_bench import run_in_amaranth

            waveform = self.folder / WAVES_NAME if waves else None
            return run_in_amaranth(self.plan, latency, self.seed, only, waveform)
        return run_bench(
            self.plan,
            self.rtl.sources,
            latency,
            self.folder,
            simulator=self.simulator,
            seed=self.seed,
            only=only,
            waves=waves,
        )

    def record(self, tests: list[CheckResult]) -> None:
        """Trace the first failure and the test before it, which left the core in its state."""
        # With no failure, trace up to the second scenario, which is the impulse test.
        last = next((index for index, test in enumerate(tests) if not test.passed), 1)
        log.info("Recording the waveform")
        whole_log = self.folder / LOG_NAME
        text = whole_log.read_bytes() if whole_log.exists() else None
        self.run([test.name for test in tests[max(last - 1, 0) : last + 1]], waves=True)
        if text is not None:
            whole_log.write_bytes(text)


def _with_waveform_hint(test: CheckResult, seed: int, waveform: str | None) -> CheckResult:
    """Add to a stimulus's failure where its waveform is, or how to get one."""
    if not (test.failure or "").startswith("stimulus "):
        return test
    if waveform:
        offer = f"the first failure is at the end of the waveform {FOLDER_NAME}/{waveform}"
    else:
        offer = f"for a waveform, verify again with --waves --seed {seed}"
    return replace(test, failure=f"{test.failure}; {offer}")
