"""Samples of the benchmarks whose targets are not times."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


# Between them: every support and bound, both kinds of band, with and without a beam. The last
# is a loop of two taps, whose cheapest rounding loses 2.5 dB only once its words are short too.
@pytest.mark.parametrize(
    "seed", [0, 6, 23, 29, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (12, 38)), 126]
)
def test_an_ordinary_spec_is_designed_without_fault(benchmark, seed):
    specs = benchmark("ordinary_specs")
    outcome = specs.examine(specs.draw(seed))
    assert "fault" not in outcome and "loss_db" in outcome


@pytest.mark.slow
@pytest.mark.parametrize("index", range(5))
def test_a_requirement_alone_matches_schreiers_toolbox(benchmark, index):
    schreier = benchmark("schreier")
    row = list(schreier.ROWS.values())[index]
    design = schreier.design_of(row)
    assert design.verdict == "pass" and design.metrics["modulator.adders"] <= row.picked_adders
    assert min(schreier.sndrs_db(design)) > row.toolbox_db - 1.5


@pytest.mark.parametrize("engine", ["model", pytest.param("rtl", marks=pytest.mark.slow)])
def test_the_jammers_are_gone_from_the_scene(benchmark, engine, tmp_path):
    scene = benchmark("jammer_scene")
    assert scene.build(tmp_path, "stated").verdict == "pass"
    assert scene.ratio_db(*scene.scene(2)) < -30
    assert scene.ratio_db(*scene.outputs(tmp_path, engine)) > 27
