"""What a regression found, and its files."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter

from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import Plan
from sigmabeam.design.text import read_text
from sigmabeam.sim.manifest import read_rtl
from sigmabeam.sim.simulators.results import CheckResult, junit_text

FOLDER_NAME = "verify"
SUMMARY_NAME = "summary.json"


@dataclass(frozen=True)
class Verification:
    """The result of one regression.

    Attributes
    ----------
    simulator, version
        "verilator", "icarus" or "amaranth", and its version. The last checks the core that the
        files were written from, and not the files.
    seed
        The seed of the random stimuli and stalls.
    fingerprint, digest
        Hashes of the plan and of the Verilog files that were checked.
    tests
        Each test's `name`, whether it `passed`, and any `failure` message.
    waveform
        The name of a file in the `verify` folder, if one was asked for.
    """

    simulator: str
    version: str
    seed: int
    fingerprint: str
    digest: str
    tests: tuple[CheckResult, ...]
    waveform: str | None = None

    @property
    def failures(self) -> tuple[CheckResult, ...]:
        """The tests that failed."""
        return tuple(test for test in self.tests if not test.passed)

    @property
    def passed(self) -> bool:
        """True if there were tests and all of them passed."""
        return bool(self.tests) and not self.failures

    def is_current(self, plan: Plan, folder: str | Path) -> bool:
        """True if this was run on `plan` and on the Verilog that is in `folder/rtl` now."""
        try:
            digest = read_rtl(Path(folder, "rtl")).sources.digest()
        except InputError:
            return False
        return (self.fingerprint, self.digest) == (plan.fingerprint(), digest)

    def write(self, folder: Path) -> None:
        """Write `results.xml`, in JUnit's format, and `summary.json` into `folder`."""
        facts = {key: value for key, value in vars(self).items() if isinstance(value, str | int)}
        junit = junit_text("sigmabeam.verify", self.tests, facts)
        (folder / "results.xml").write_text(junit, encoding="utf-8")
        summary = json.dumps({"passed": self.passed} | asdict(self), indent=2)
        (folder / SUMMARY_NAME).write_text(summary + "\n", encoding="utf-8")


def load_verification(folder: str | Path) -> Verification | None:
    """The last regression of the design in `folder`, or None if there is none that can be read."""
    try:
        text = read_text(Path(folder, FOLDER_NAME, SUMMARY_NAME))
        return TypeAdapter(Verification).validate_json(text)
    except ValueError:
        return None
