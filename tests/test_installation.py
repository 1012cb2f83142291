"""The package as a stranger gets it: in a clean environment, away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.toolchain


def wheel(folder):
    """Built from an sdist, so that files missing from either are noticed."""
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "clone"], check=True)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", folder / "clone"], check=True)
    (path,) = folder.glob("clone/dist/*.whl")
    return path


def repository(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, pytest.param(repository, marks=pytest.mark.slow)])
def test_init_and_run_reach_a_verified_result(source, tmp_path):
    tools, work = tmp_path / "environment" / "bin", tmp_path / "mon répertoire"
    subprocess.run([sys.executable, "-m", "venv", tools.parent], check=True)
    # The lock file only pins what the package itself asks for.
    pins = ["--constraint", ROOT / "requirements.lock"]
    subprocess.run([tools / "pip", "install", "--quiet", *pins, source(tmp_path)], check=True)
    work.mkdir()
    environment = os.environ | {"PYTHONWARNINGS": "default", "SIGMABEAM_CACHE": str(tmp_path / "c")}

    def sigmabeam(*arguments):
        command = [tools / "sigmabeam", *arguments]
        return subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True)

    assert sigmabeam("init", "staged_transmitter").returncode == 0
    run = sigmabeam("run", "staged_transmitter.toml", "-o", "out")
    assert run.returncode == 0, run.stderr
    assert "pass under verilator" in run.stdout
    assert "DeprecationWarning" not in run.stderr
    assert (work / "out" / "report.html").is_file()
    build = sigmabeam("build", "out", "--board", "icebreaker")
    assert build.returncode == 2
    assert ".[boards]" in build.stderr
