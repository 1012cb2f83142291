"""Every example, from the copy that `init` writes."""

import pytest

import sigmabeam
from support.specs import cli

NAMES = list(sigmabeam.list_examples())
QUICK = ("crossed_dipoles", "jammers", "microphones", "receive15", "shortwave", "true_time_delay")


@pytest.mark.parametrize("name", NAMES)
def test_init_writes_the_example(name, examples, tmp_path):
    copy = sigmabeam.load_spec(sigmabeam.init(name, tmp_path))
    assert copy.to_dict(tmp_path) == sigmabeam.load_spec(examples / f"{name}.toml").to_dict(
        examples
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, tmp_path):
    ended = cli("run", sigmabeam.init(name, tmp_path), "-o", tmp_path / "out")
    assert ended.status == 0, ended.err
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in NAMES]
)
def test_the_example_has_no_warning(name, examples):
    design = sigmabeam.optimise(sigmabeam.load_spec(examples / f"{name}.toml"), jobs=1)
    if design.spec.signal.architecture != "analogue":
        design = sigmabeam.quantise(design)
    assert (design.verdict, design.warnings) == ("pass", ())
