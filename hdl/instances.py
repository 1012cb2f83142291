# amaranth: UnusedElaboratable=no
"""Components that occur many times in a design and are exported only once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Elaboratable, Module, Value
from amaranth.lib import wiring


@dataclass(eq=False)
class SharedInstance(Elaboratable):
    """One of many equal components `kind(parameters)`, each port tied to its value in `ports`.

    A platform with a `get_shared_instance` method, such as the Verilog exporter's, instantiates
    one shared module in its place. On any other platform the component is simply built again.
    """

    kind: Callable[[Any], wiring.Component]
    parameters: Hashable
    ports: dict[str, Value]

    def elaborate(self, platform: object) -> Elaboratable:
        if hasattr(platform, "get_shared_instance"):
            return platform.get_shared_instance(self)
        m = Module()
        m.submodules.instance = component = self.kind(self.parameters)
        for name, value in self.ports.items():
            port = getattr(component, name)
            is_input = component.signature.members[name].flow == wiring.In
            m.d.comb += port.eq(value) if is_input else value.eq(port)
        return m
