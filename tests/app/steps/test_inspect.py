import contextlib
import json
import os

import numpy as np
import pytest

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.patterns import read_patterns, write_patterns
from sigmabeam.steps.inspect import inspect_file
from support import antenna_files as files
from support.scan_files import SCANNER, TABLE

ELEMENT = {
    "file_name": "a.ffd",
    "location": ["1mm", 0, 0],
    "incident_power": {"1GHz": 1, "1.25e9": 1},
}
TEXTS = {name: write(step=90) for name, write in files.WRITERS.items()} | {
    "set.json": json.dumps({"element_pattern": {"A": ELEMENT, "B": ELEMENT}}, indent=1),
    "a.s3p": "! Port[1] = a\n# GHz S MA R 50\n"
    + "".join(f"{f}" + " 0.1 9 0.2 8 0.3 7\n" * 3 for f in (1, 2)),
    "layout.csv": "id,x (mm),y (mm),flagged\n" + "".join(f"A{n},{n}.5,-{n},no\n" for n in range(6)),
    "layout.xml": '<a>\n<pos x="1" y="2" z="3"/>\n<pos x="2" y="2" z="3"/>\n</a>',
    "scanner.txt": SCANNER,
    "scan.csv": TABLE,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*TEXTS, "a.npz"])
def test_damage_gives_a_description_or_an_input_error(tmp_path, name):
    (tmp_path / "a.ffd").write_text(TEXTS["a.ffd"])
    path = tmp_path / name
    if name in TEXTS:
        path.write_text(TEXTS[name])
    else:
        write_patterns(path, read_patterns(tmp_path / "a.ffd"))
    assert inspect_file(path)["elements"] >= 1
    for data in files.damaged(path.read_bytes(), 7, int(os.environ.get("FUZZ_CASES", 60))):
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            json.dumps(inspect_file(path), allow_nan=False)


def test_gain_only_where_the_file_fixes_it(tmp_path):
    (tmp_path / "a.ffd").write_text(files.ffd(step=10))
    (tmp_path / "a.ffs").write_text(files.ffs(step=10))
    bare, fixed = inspect_file(sorted(tmp_path.iterdir()))["items"]
    assert "peak_gain_dbi" not in bare
    assert bare["peak_directivity_dbi"] == pytest.approx(10 * np.log10(1.5), abs=0.03)
    assert fixed["peak_gain_dbi"] == pytest.approx(10 * np.log10(1.5 / 4), abs=0.03)


def test_peaks_are_over_all_requests(tmp_path):
    cut = files.ffe_block(3e9, keys=["#Request Name: B"], step=90)
    (tmp_path / "a.ffe").write_text(files.ffe(keys=["#Request Name: A"]) + cut)
    facts = inspect_file(tmp_path / "a.ffe")
    assert (list(facts["requests"]), facts["frequencies_hz"]) == (["A", "B"], [1e9, 1.25e9, 3e9])


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("0.5,1\n2,3\n", "layout"),
        ("0.5\n2\n", "taps or samples"),
        ("re,im\n0.5,1\n2,3\n", "taps or samples"),
        ("1 2 3 4 5 6 7 8\n", "taps or samples"),
    ],
)
def test_plain_tables_are_told_apart(tmp_path, text, kind):
    (tmp_path / "a.csv").write_text(text)
    assert inspect_file(tmp_path / "a.csv")["kind"] == kind


@pytest.mark.parametrize("name", ["absent.ffd", "absent.csv", "*.ffs", ""])
def test_a_missing_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match="no such file"):
        inspect_file(tmp_path / name)
