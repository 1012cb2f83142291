import json
import pickle
from dataclasses import replace

import sigmabeam
from sigmabeam.design import result
from sigmabeam.design.measurement import Measurement, Requirement
from support.quantised import FILTERS, LOOP, floating


def test_the_array_is_built_once_for_a_design_and_its_copies(beam_file, tmp_path, monkeypatch):
    built = []
    build_array = result.build_array
    monkeypatch.setattr(result, "build_array", lambda spec: built.append(spec) or build_array(spec))
    design = sigmabeam.quantise(sigmabeam.optimise(sigmabeam.load_spec(beam_file), jobs=1))
    assert design.array is design.array and len(built) == 1

    loaded = sigmabeam.load_design(sigmabeam.save_design(design, tmp_path))
    assert len(built) == 1
    assert loaded.array is loaded.array and len(built) == 2

    wider = replace(design, spec=sigmabeam.override(design.spec, {"array.count": 9}))
    assert len(wider.array) == 9 != len(design.array)


def test_figures_of_the_optimum_alone_are_not_listed_beside_those_as_built():
    optimum = floating(LOOP)
    design = sigmabeam.quantise(optimum)
    gap = "modulator.duality_gap_db"
    assert gap in optimum.metrics and gap not in design.metrics
    assert json.loads(json.dumps(design.metrics)) == design.built.metrics
    for metrics in design.metrics, pickle.loads(pickle.dumps(design.metrics)):
        assert metrics[gap] == metrics.get(gap) == optimum.metrics[gap]
        assert metrics.get("absent", 7) == 7


def test_a_miss_outweighs_a_warning_and_a_warning_stays_text():
    warned = replace(floating(FILTERS), warnings=("<b>",))
    missed = warned.measured(Measurement((Requirement("key", 0, 1),)))
    assert (warned.verdict, missed.verdict) == ("pass with warnings", "fail")
    assert "&lt;b&gt;" in warned._repr_html_() and "<b>" not in warned._repr_html_()
