"""Running samples through Verilated Verilog, by a compiled driver with no Python in its loop."""

import struct
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import SigmabeamError
from sigmabeam.design.plan import Plan
from sigmabeam.sim.beats import pack_bytes, timeout_clocks, unpack_bytes
from sigmabeam.sim.samples import Engine, output_count
from sigmabeam.sim.simulators.sources import Sources
from sigmabeam.sim.simulators.verilator import CppHarness, build_verilated

# The exit status with which driver.cpp reports a core that has hung.
_HUNG = 3


def rtl_engine(plan: Plan, sources: Sources, latency: int, bank: int = 0) -> Engine:
    """An engine that runs blocks of input integers through the top level of `sources`.

    `latency` is the core's, in clocks, and `bank` is used for every beat.
    """
    harness = CppHarness(
        main=Path(__file__).with_suffix(".cpp"),
        optimisation="-O1",
        compiler_options=(f"-DHAS_BANK={plan.banks > 1:d}",),
    )
    sizes = (plan.input_stream.tdata_width // 8, plan.output_stream.tdata_width // 8)
    arguments = (*sizes, bank, timeout_clocks(plan, latency))
    command = [str(build_verilated(sources, harness)), *map(str, arguments)]
    return lambda blocks: _stream(plan, command, latency, blocks)


def _stream(
    plan: Plan, command: list[str], latency: int, blocks: Iterable[NDArray]
) -> Iterator[NDArray]:
    layout = plan.input_stream
    held = np.zeros((0, layout.channels, layout.parts), np.int64)
    taken = 0
    # Unbuffered, so that closing the pipe to a driver that has gone has nothing left to write.
    with subprocess.Popen(
        command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        try:
            for block in blocks:
                taken += len(block)
                whole = np.concatenate([held, block])
                held = whole[len(whole) // layout.lanes * layout.lanes :]
                yield _exchange(plan, process, whole, wanted=0)
            # The core may keep results back until `latency` more beats have gone in.
            zeros = np.zeros(((latency + 1) * layout.lanes, *held.shape[1:]), np.int64)
            wanted = -(-output_count(plan, taken) // plan.output_stream.lanes)
            yield _exchange(plan, process, np.concatenate([held, zeros]), wanted)
        finally:
            process.kill()


def _exchange(plan: Plan, process: subprocess.Popen, block: NDArray, wanted: int) -> NDArray:
    """Send the whole beats of `block`, and return the new output. driver.cpp has the protocol."""
    assert process.stdin
    beats = pack_bytes(block, plan.input_stream)
    request = memoryview(struct.pack("=QQ", len(beats), wanted) + beats.tobytes())
    with suppress(BrokenPipeError):
        while request:
            request = request[process.stdin.write(request) :]
    (count,) = struct.unpack("=Q", _read(process, 8))
    data = _read(process, count * plan.output_stream.tdata_width // 8)
    return unpack_bytes(data, plan.output_stream)


def _read(process: subprocess.Popen, size: int) -> bytes:
    assert process.stdout
    data = bytearray()
    while len(data) < size:
        if not (more := process.stdout.read(size - len(data))):
            status = process.wait()
            cause = "hung" if status == _HUNG else f"stopped with status {status}"
            raise SigmabeamError(
                f"the Verilog {cause}; `sigmabeam verify` can say where it is wrong"
            )
        data += more
    return bytes(data)
