"""Putting a core on a development board.

`catalogue` describes each board and its pins, `families` each FPGA family's clocks and outputs,
`link` the serial link to the host, `live` the I²S and PDM ports, and `harness` the logic around the
core. `toolchain` runs Yosys and nextpnr, and `build` joins them all.
"""
