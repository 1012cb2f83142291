import copy
import itertools

import pytest

from sigmabeam.boards.toolchain.operands import copy_operand_registers

COUNTER, SAMPLE, CLOCK = (2, 3, 4), 5, 6


def cell(kind, output, parameters=None, **connections):
    return {
        "type": kind,
        "parameters": parameters or {},
        "port_directions": {p: "output" if p == output else "input" for p in connections},
        "connections": {port: [net] for port, net in connections.items()},
    }


def netlist(multipliers):
    """Multipliers that share a sample's register and a tap bit, two LUTs behind a counter."""
    operands = {f"{side}{bit}": "0" for side in "AB" for bit in range(18)}
    operands |= {"A0": 12, "A1": 12, "B0": 13}
    cells = {
        "inner": cell("LUT4", "Z", {"INIT": f"{0x6B2D:016b}"}, A="0", B=2, C="1", D=3, Z=10),
        "outer": cell("LUT4", "Z", {"INIT": f"{0xD2E4:016b}"}, A=10, B=4, C=2, D="0", Z=11),
        "sample": cell("TRELLIS_FF", "Q", CLK=CLOCK, DI=SAMPLE, Q=12),
        "tap": cell("TRELLIS_FF", "Q", CLK=CLOCK, DI=11, Q=13),
    }
    for n in range(multipliers):
        cells[f"m{n}"] = cell("MULT18X18D", "P0", **operands, P0=100 + n)
        cells[f"user{n}"] = cell("CCU2C", "S0", A0=2, B0=3, C0=4, S0=200 + n)
    return {"cells": cells, "ports": {}, "netnames": {"all": {"bits": [*range(2, 300)]}}}


def next_value(module, net, inputs):
    """What `net` carries, or a register's output will after one clock."""
    for candidate in module["cells"].values():
        wires = {port: nets[0] for port, nets in candidate["connections"].items()}
        if wires.get("Q") == net:
            assert wires["CLK"] == CLOCK
            return next_value(module, wires["DI"], inputs)
        if wires.get("Z") == net:
            row = "".join(str(next_value(module, wires[port], inputs)) for port in "DCBA")
            return int(candidate["parameters"]["INIT"][15 - int(row, 2)])
    return int(net) if isinstance(net, str) else inputs[net]


@pytest.mark.parametrize(("multipliers", "luts"), [(3, 2), (40, 40)])
def test_each_multiplier_gets_registers_of_its_own_with_the_same_values(multipliers, luts):
    before = netlist(multipliers)
    after = copy.deepcopy(before)
    copy_operand_registers(after)

    kinds = [cell["type"] for cell in after["cells"].values()]
    assert (kinds.count("TRELLIS_FF"), kinds.count("LUT4")) == (2 * multipliers, luts)
    taps = set()
    for bits, port in itertools.product(itertools.product((0, 1), repeat=4), ("A0", "A1", "B0")):
        inputs = dict(zip((*COUNTER, SAMPLE), bits, strict=True))
        old, new = (
            next_value(module, module["cells"]["m1"]["connections"][port][0], inputs)
            for module in (before, after)
        )
        assert new == old
        taps |= {old} if port == "B0" else set()
    assert taps == {0, 1}
