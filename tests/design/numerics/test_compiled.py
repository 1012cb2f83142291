import subprocess
import sys

KERNEL = """\
from typing import NamedTuple
from sigmabeam.design.numerics.compiled import compiled

class {name}(NamedTuple):
    value: int

@compiled
def double(argument):
    return 2 * argument.value

print(double({name}(21)), sum(double.stats.cache_hits.values()))
"""


def test_the_cache_is_used_and_survives_an_upgrade_that_renames_a_class(tmp_path):
    def run(name):
        (tmp_path / "kernel.py").write_text(KERNEL.format(name=name))
        command = [sys.executable, "-c", "from kernel import *"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run("Old"), run("Old"), run("Renamed")] == [["42", "0"], ["42", "1"], ["42", "0"]]
