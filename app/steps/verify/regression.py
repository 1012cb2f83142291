"""Choosing a simulator, running the bench on a design's folder and recording the result."""

import importlib.metadata
import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from sigmabeam.design.atomic import check_output_folder, staged_files
from sigmabeam.design.errors import InputError, ToolError
from sigmabeam.design.plan import Plan
from sigmabeam.design.storage import design_folder, load_design, require_plan
from sigmabeam.sim.bench.regression import run_bench
from sigmabeam.sim.bench.result import FOLDER_NAME, SUMMARY_NAME, Verification, load_verification
from sigmabeam.sim.bench.scenarios import DEFAULT_SEED
from sigmabeam.sim.manifest import Rtl, read_rtl
from sigmabeam.sim.simulators import SIMULATORS, Outcome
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
    """Run the regression on the files in `folder/rtl`, and write its results to `folder/verify`.

    `simulator` is "verilator", "icarus" or "amaranth"; by default it is the first that works.
    `waves` records the first test that fails, or else the impulse test, as `waves.vcd`.
    Raises `ToolError` if the simulator that was asked for is missing.
    """
    check_simulator_name(simulator)
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    plan, folder = require_plan(load_design(folder), folder), design_folder(folder)
    rtl, results = read_rtl(folder / "rtl"), folder / FOLDER_NAME
    check_output_folder(results)
    earlier = load_verification(folder)
    with staged_files(results, last=SUMMARY_NAME) as staging:
        bench, version, tests = _first_that_works(_Bench(plan, rtl, seed, staging), simulator)
        if waves and tests[0].passed:
            bench.record(tests[1:])
        waveform = WAVES_NAME if (staging / WAVES_NAME).exists() else None
        tests = [_offering_waves(test, seed, waveform) for test in tests]
        if tests[0].passed:
            tests.append(check_edits(rtl, plan, simulated=bench.simulator in SIMULATORS))
        result = Verification(
            bench.simulator,
            version,
            seed,
            plan.fingerprint(),
            rtl.sources.digest(),
            tuple(tests),
            waveform,
        )
        result.write(staging)
        logged = (staging / LOG_NAME).exists()
    # What the earlier regression left must not pass for this one's.
    if earlier and earlier.waveform and not waveform:
        (results / WAVES_NAME).unlink(missing_ok=True)
    if earlier and not logged:
        (results / LOG_NAME).unlink(missing_ok=True)
    return result


def check_simulator_name(simulator: str | None) -> None:
    if simulator not in (None, *_CHOICES):
        raise InputError(f"there is no simulator {simulator!r}; choose {', '.join(_CHOICES)}")


@dataclass(frozen=True)
class _Bench:
    plan: Plan
    rtl: Rtl
    seed: int
    folder: Path
    simulator: str = ""

    def run(self, only: Collection[str] | None = None, waves: bool = False) -> list[Outcome]:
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

    def record(self, tests: list[Outcome]) -> None:
        """Trace the first failure, with the test before it, which left the state it met."""
        last = next((index for index, test in enumerate(tests) if not test.passed), 1)
        log.info("Recording the waveform")
        whole_log = self.folder / LOG_NAME
        text = whole_log.read_bytes() if whole_log.exists() else None
        self.run([test.name for test in tests[max(last - 1, 0) : last + 1]], waves=True)
        if text is not None:
            whole_log.write_bytes(text)


def _first_that_works(bench: _Bench, chosen: str | None) -> tuple[_Bench, str, list[Outcome]]:
    """The simulator's bench, its version, and the tests, of which the first is `up_to_date`."""
    *preferred, last = [chosen] if chosen else _CHOICES
    for name, following in zip(preferred, _CHOICES[1:], strict=False):
        try:
            return _run_with(replace(bench, simulator=name))
        except ToolError as error:
            log.warning("%s. Trying %s instead", error, following.capitalize())
    return _run_with(replace(bench, simulator=last))


def _run_with(bench: _Bench) -> tuple[_Bench, str, list[Outcome]]:
    if bench.simulator == "amaranth":
        version = importlib.metadata.version("amaranth")
        log.warning(
            "Amaranth's simulator checks the core that the Verilog was written from, not the "
            "files themselves"
        )
    else:
        version = simulator_version(bench.simulator)
    tests = [Outcome("up_to_date", bench.rtl.staleness(bench.plan))]
    if tests[0].passed:
        log.info("Verifying with %s", bench.simulator.capitalize())
        tests += bench.run()
    return bench, version, tests


def _offering_waves(test: Outcome, seed: int, waveform: str | None) -> Outcome:
    if not (test.failure or "").startswith("stimulus "):
        return test
    if waveform:
        offer = f"the first failure is at the end of the waveform {FOLDER_NAME}/{waveform}"
    else:
        offer = f"for a waveform, verify again with --waves --seed {seed}"
    return replace(test, failure=f"{test.failure}; {offer}")
