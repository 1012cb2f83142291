"""The files that hand a core over: Verilog, a data sheet, a FuseSoC core file and a manifest."""
