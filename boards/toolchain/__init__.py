"""Running Yosys, nextpnr and the bitstream packers."""
