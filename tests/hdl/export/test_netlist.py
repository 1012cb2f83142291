"""What synthesis makes of the Verilog: DSP blocks and RAM where meant, and the same behaviour."""

import pytest

from sigmabeam.boards.toolchain.flow import cell_models, synthesise_netlist
from sigmabeam.boards.toolchain.parts import ECP5_85F, ICE40_UP5K
from sigmabeam.design.plan import Plan, Schedule
from sigmabeam.hdl import estimate_resources
from sigmabeam.sim.simulators import Sources
from support.cores import bench_failures, export, wide_beamformer

pytestmark = pytest.mark.toolchain


def synthesised(plan, part, folder):
    rtl = export(plan, folder / "rtl")
    sources = {file.name: file.read_text() for file in rtl.sources.files}
    return rtl.manifest, synthesise_netlist(
        sources, folder, part, top=rtl.manifest.top, netlist=True
    )


@pytest.mark.parametrize(("multipliers", "dsps"), [("dsp", 4), ("logic", 0)])
def test_ecp5_dsp_blocks_are_inferred_as_predicted(multipliers, dsps, tmp_path):
    plan = Plan(1e6, wide_beamformer(1, 8, 4), schedule=Schedule(multipliers=multipliers))
    _, cells = synthesised(plan, ECP5_85F, tmp_path)
    predicted = estimate_resources(plan)
    assert cells.dsps == predicted.dsps == dsps
    assert 0.5 < predicted.luts / cells.luts < 2


@pytest.mark.icarus
def test_a_folded_ice40_netlist_passes_the_bench(tmp_path):
    plan = Plan(1e6, wide_beamformer(2, 32, 2, banks=2), schedule=Schedule(fold=32))
    manifest, cells = synthesised(plan, ICE40_UP5K, tmp_path)
    assert cells.dsps == estimate_resources(plan, dsp_bits=16).dsps == 2
    assert cells.brams >= 2
    files = [tmp_path / "netlist.v", cell_models(ICE40_UP5K)]
    sources = Sources(manifest.top, files, {"NO_ICE40_DEFAULT_ASSIGNMENTS": 1})
    only = ["impulse", "random_stalls", "reset_in_mid_stream"]
    assert bench_failures(plan, sources, manifest.latency, tmp_path / "bench", only) == []
