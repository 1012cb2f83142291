from dataclasses import replace

import sigmabeam
from sigmabeam.design import result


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
