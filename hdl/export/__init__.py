"""The files that hand a core over: Verilog, a data sheet, a FuseSoC core file and a manifest."""

from sigmabeam.hdl.export.files import MANIFEST, export_files

__all__ = ["MANIFEST", "export_files"]
