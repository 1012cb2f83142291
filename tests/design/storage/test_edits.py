"""A design file that was edited by hand does not keep its verdict."""

import json
import re
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from sigmabeam import InputError, load_design, save_design
from sigmabeam.design.plan import IdleDitherPlan
from support.specs import cli

RELEASED = Path(__file__).parents[2] / "released" / "format_1" / "design.json"
OTHER_WORD = {"nearest": "truncate", "truncate": "nearest", "saturate": "wrap", "wrap": "saturate"}
OTHER_WORD |= {"convergent": "nearest", "upconverting": "baseband", "auto": "logic"}


@pytest.fixture
def sealed(tmp_path):
    """The released design, saved by this release with an idle dither."""
    design = load_design(RELEASED)
    idle = IdleDitherPlan((1,), bits=1, fraction=1, faint_bits=2, hold=7)
    plan = replace(design.plan, modulator=replace(design.plan.modulator, idle_dither=idle))
    return save_design(replace(design, plan=plan), tmp_path / "sealed")


def leaves(value, path=()):
    """The path to every number, word and flag in a JSON value; in a list, only to the last."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, (*path, key))
    elif isinstance(value, list) and value:
        yield from leaves(value[-1], (*path, -1))
    elif value not in (None, []):
        yield path


def edited(source, path, folder):
    document = json.loads(source.read_bytes())
    table = reduce(getitem, path[:-1], document)
    old = table[path[-1]]
    if isinstance(old, str):
        table[path[-1]] = OTHER_WORD.get(old, old + "x")
    else:
        table[path[-1]] = not old if isinstance(old, bool) else old + 1
    (folder / "design.json").write_text(json.dumps(document))
    return folder


def keeps_verdict(folder):
    try:
        return load_design(folder).meets_spec
    except InputError:
        return False


def test_no_field_of_the_plan_can_be_edited_unnoticed(sealed, tmp_path):
    paths = list(leaves({"plan": json.loads(sealed.read_bytes())["plan"]}))
    assert len(paths) > 40 and keeps_verdict(sealed)
    assert [path for path in paths if keeps_verdict(edited(sealed, path, tmp_path))] == []


@pytest.mark.parametrize(
    "path",
    [
        ("spec", "signal", "sample_rate"),
        ("beams", "main", "gain"),
        ("built", "requirements", 0, "limit"),
        ("digests", "plan"),
    ],
)
def test_nor_can_the_rest_that_the_verdict_rests_on(path, sealed, tmp_path):
    assert not keeps_verdict(edited(sealed, path, tmp_path))


def test_format_2_cannot_shed_its_digests(sealed):
    document = json.loads(sealed.read_bytes())
    del document["digests"]
    for number in (2, 1):
        sealed.write_text(json.dumps(document | {"format": number}))
        assert not keeps_verdict(sealed)


def test_a_released_file_shows_every_edit_of_the_plan_that_it_states_twice(tmp_path):
    paths = list(leaves({"plan": json.loads(RELEASED.read_bytes())["plan"]}))
    assert keeps_verdict(RELEASED)
    unnoticed = [path for path in paths if keeps_verdict(edited(RELEASED, path, tmp_path))]
    # The layout changes no sample, nothing is cast to the taps' word, and any seed will do.
    harmless = re.compile("schedule|prefix|tap.(rounding|overflow)|seeds")
    assert [path for path in unnoticed if not harmless.search(".".join(map(str, path)))] == []


@pytest.mark.parametrize("released", [True, False])
def test_halving_the_taps_scale_takes_away_the_figures(released, sealed, tmp_path):
    path = ("plan", "beamformer", "tap", "fraction")
    folder = edited(RELEASED if released else sealed, path, tmp_path)
    design = load_design(folder)
    assert design.verdict == "fail" and not design.metrics and not design.noise_budget
    assert "edited by hand, in plan" in design.warnings[-1]
    # Saving it again does not bring the verdict back, and it can still be built.
    assert load_design(save_design(design, tmp_path / "again")).verdict == "fail"
    ended = cli("verilog", folder)
    assert ended.status == 0 and "edited by hand" in ended.err


def test_reformatting_is_no_edit(sealed):
    def plain_number(text):
        return int(float(text)) if float(text).is_integer() else float(text)

    before = load_design(sealed)
    document = json.loads(sealed.read_bytes(), parse_float=plain_number)
    sealed.write_text(json.dumps(document, sort_keys=True, indent="\t").replace("\n", "\r\n"))
    after = load_design(sealed)
    assert (after.built, after.warnings) == (before.built, before.warnings)
    assert after.plan.fingerprint() == before.plan.fingerprint()


def test_a_program_may_change_a_design_and_save_it(tmp_path):
    design = load_design(RELEASED)
    changed = replace(design, plan=replace(design.plan, prefix="mine"))
    assert load_design(save_design(changed, tmp_path)).built == design.built
