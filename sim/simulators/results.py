"""The results of tests, and their JUnit XML."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree


@dataclass(frozen=True)
class CheckResult:
    """One test's name, and its `failure` message, which is None if it passed."""

    name: str
    failure: str | None = None

    @property
    def passed(self) -> bool:
        return self.failure is None


def read_junit(path: Path) -> list[CheckResult]:
    """The tests in a file that cocotb wrote, or none if it wrote none. A skip is a failure."""
    try:
        cases = ElementTree.parse(path).iter("testcase")
    except (OSError, ElementTree.ParseError):
        return []
    checks = []
    for case in cases:
        problems = [child for child in case if child.tag in ("failure", "error", "skipped")]
        messages = [problem.get("message") or problem.text or problem.tag for problem in problems]
        checks.append(CheckResult(case.get("name", ""), messages[0] if messages else None))
    return checks


def junit_text(suite: str, checks: Sequence[CheckResult], properties: Mapping[str, object]) -> str:
    """JUnit XML for one suite of tests."""
    failures = sum(not check.passed for check in checks)
    counts = {"tests": str(len(checks)), "failures": str(failures), "errors": "0"}
    root = ElementTree.Element("testsuites", counts)
    parent = ElementTree.SubElement(root, "testsuite", counts, name=suite)
    listed = ElementTree.SubElement(parent, "properties")
    for name, value in properties.items():
        ElementTree.SubElement(listed, "property", name=name, value=str(value))
    for check in checks:
        case = ElementTree.SubElement(parent, "testcase", classname=suite, name=check.name)
        if check.failure is not None:
            # XML cannot hold these characters, which a tool's output may.
            text = re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]", "?", check.failure)
            ElementTree.SubElement(case, "failure", message=text).text = text
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
