"""Rules that hold across the whole source."""

import ast
import importlib
from collections import Counter
from pathlib import Path

from sigmabeam import SigmabeamError

ROOT = Path(__file__).parent.parent
CLASSES = [
    (path.relative_to(ROOT), node)
    for folder in ("app", "boards", "design", "hdl", "sim")
    for path in (ROOT / folder).rglob("*.py")
    for node in ast.parse(path.read_text("utf-8")).body
    if isinstance(node, ast.ClassDef)
]


def test_each_class_name_has_one_meaning():
    counts = Counter(node.name.lstrip("_") for _, node in CLASSES)
    assert len(counts) > 100
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_error_is_a_sigmabeam_error():
    errors = []
    for path, node in CLASSES:
        if not node.bases:
            continue
        parts = [part for part in path.with_suffix("").parts if part not in ("app", "__init__")]
        kind = getattr(importlib.import_module(".".join(["sigmabeam", *parts])), node.name)
        if issubclass(kind, BaseException):
            errors.append(kind)
    assert SigmabeamError in errors
    assert [kind for kind in errors if not issubclass(kind, SigmabeamError)] == []
