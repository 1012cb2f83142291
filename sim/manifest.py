"""Exported Verilog as it is on disk, found through its manifest."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import Plan
from sigmabeam.design.text import read_text
from sigmabeam.sim.simulators import Sources

MANIFEST_NAME = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    """The part of `manifest.json` that simulation needs.

    `fingerprint` is the plan's, `latency` is in clocks, and `sha256` holds each file's digest as it
    was written. The patterns keep a damaged or hostile manifest from naming files outside its
    folder, or passing options to a tool.
    """

    top: Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")]
    files: tuple[Annotated[str, Field(pattern=r"^\w[\w.-]*$")], ...]
    fingerprint: str
    latency: Annotated[int, Field(ge=0, le=2**20)]
    sha256: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Rtl:
    """A folder of exported Verilog."""

    folder: Path
    manifest: Manifest

    @cached_property
    def sources(self) -> Sources:
        names = [name for name in self.manifest.files if name.endswith((".v", ".sv"))]
        return Sources(self.manifest.top, [self.folder / name for name in names])

    def staleness(self, plan: Plan) -> str | None:
        """What to tell the user if the Verilog was not made from `plan`."""
        if self.manifest.fingerprint == plan.fingerprint():
            return None
        return (
            f"{self.folder} is stale: it was written for an older design than design.json; "
            f"`sigmabeam verilog {self.folder.parent}` writes it again"
        )

    def edited(self) -> list[str]:
        """The Verilog files that are not as they were written."""
        return [
            name
            for name, data in self.sources.contents.items()
            if hashlib.sha256(data).hexdigest() != self.manifest.sha256.get(name)
        ]


def read_rtl(folder: Path) -> Rtl:
    """The exported Verilog in `folder`. Raises `InputError` if any of it is missing or damaged."""
    path = folder / MANIFEST_NAME
    remedy = f"`sigmabeam verilog {folder.parent}` writes it"
    if not path.is_file():
        raise InputError(f"{folder}: there is no Verilog with a manifest here; {remedy}")
    try:
        manifest = TypeAdapter(Manifest).validate_python(json.loads(read_text(path)))
    except ValidationError as error:
        detail = error.errors()[0]
        where = ".".join(map(str, detail["loc"])) or "the content"
        raise InputError(f"{path}: {where}: {detail['msg']}; {remedy} again") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: the file is damaged; {remedy} again") from None
    rtl = Rtl(folder, manifest)
    for file in rtl.sources.files:
        if not file.is_file():
            raise InputError(f"{file}: the file is missing; {remedy} again")
    return rtl
