"""The logic around a core on a board. Only `top` depends on the FPGA family."""
