"""The manual's public list is whole and true, and what it lists is documented."""

import ast
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import sigmabeam

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
PAGE = (DOCS / "python-api.md").read_text("utf-8")


def listed():
    for module, cell in re.findall(r"^\| `(sigmabeam[\w.]*)` \|(.*?)\|", PAGE, re.MULTILINE):
        names = re.findall(r"`(\w+)`", cell)
        if "below" in cell:
            names = [name for name in pkgutil.resolve_name(module).__all__ if f"`{name}" in PAGE]
        yield from (f"{module}.{name}" for name in names)


PUBLIC = sorted(listed())


def test_every_released_name_is_listed():
    lines = [line for file in HERE.glob("*.txt") for line in file.read_text("utf-8").splitlines()]
    released = {line for line in lines if line.startswith("sigmabeam.") and "(" not in line}
    released |= {f"sigmabeam.{name}" for name in sigmabeam.__all__}
    assert released - set(PUBLIC) == set()


def test_the_manual_imports_only_public_names():
    text = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    allowed = {*PUBLIC, *(name.rpartition(".")[0] for name in PUBLIC)}
    for module, names in re.findall(r"^from (sigmabeam[\w.]*) import (.*)", text, re.MULTILINE):
        assert {f"{module}.{name}" for name in names.split(", ")} <= allowed


@pytest.mark.parametrize("name", sigmabeam.__all__)
def test_the_manual_gives_each_function_its_true_signature(name):
    function = getattr(sigmabeam, name)
    if inspect.isfunction(function):
        (arguments,) = re.findall(rf"`{name}(\(.*?\))`", PAGE)
        shown = ast.unparse(ast.parse(f"def f{arguments}: pass").body[0].args)
        parameters = inspect.signature(function).parameters.values()
        plain = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
        assert f"({shown})" == str(plain)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_names_every_argument(name):
    thing = pkgutil.resolve_name(name)
    described = inspect.isfunction(thing) or inspect.isclass(thing)
    # The keys of a spec are described by the spec reference.
    if described and thing is not sigmabeam.Spec and not name.endswith("Error"):
        words = set(re.findall(r"\w+", inspect.getdoc(thing)))
        parameters = inspect.signature(thing).parameters
        arguments = {key for key, shown in parameters.items() if str(shown)[0] not in "_*"}
        assert arguments - words == set()
