"""Finding constants and operators that were changed in Verilog.

Stimuli cannot show every such change: some affect only a state that takes years to reach.
"""

import re
from difflib import SequenceMatcher
from typing import NamedTuple

_TOKEN = re.compile(
    r"""
      (?P<skipped> //[^\n]* | /\*.*?\*/ | \(\*(?!\s*\)).*?\*\) | \s+ )
    | (?P<name> \\\S+ | [A-Za-z_$`][\w$]* | "(?:\\.|[^"\\])*" )
    | (?P<constant> \d*\s*'[sS]?[bodhBODH]\s*[\da-fA-FxzXZ?_]+ | \d[\d_]* )
    | (?P<operator> <<<? | >>>? | [=!]==? | [<>]= | && | \|\| | [-+*/%&|^~!<>] )
    | (?P<other> . )
    """,
    re.VERBOSE | re.DOTALL,
)
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}


class Token(NamedTuple):
    """One Verilog token: its group in `_TOKEN`, its text, and its offset in the file."""

    kind: str
    text: str
    start: int

    @property
    def meaning(self) -> object:
        """A value that is equal for two spellings of one constant, such as 8'hff and 8'd255."""
        based = re.fullmatch(
            r"(\d*)'(s?)([bodh])([\da-f]+)", re.sub(r"[\s_]", "", self.text.lower())
        )
        try:
            return (*based.groups()[:2], int(based[4], _BASES[based[3]])) if based else self.text
        except ValueError:
            return self.text


def tokens(text: str) -> list[Token]:
    """The tokens of Verilog text, without its comments, attributes and spacing."""
    found = (Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text))
    return [token for token in found if token.kind != "skipped"]


def changed_constants_and_operators(original: str, edited: str) -> list[str]:
    """One message per constant or operator that was replaced in an otherwise unchanged statement.

    Statements that were added, removed or rewritten are left for simulation to judge.
    """
    before, after = _statements(original), _statements(edited)
    old, new = (
        [tuple(t.text for t in statement) for statement in side] for side in (before, after)
    )
    changes = []
    for change, i1, i2, j1, j2 in SequenceMatcher(None, old, new).get_opcodes():
        if change != "replace":
            continue
        shapes: dict[tuple[str, ...], list[list[Token]]] = {}
        for statement in before[i1:i2]:
            shapes.setdefault(_shape(statement), []).append(statement)
        for statement in after[j1:j2]:
            if matches := shapes.get(_shape(statement)):
                changes += _differences(matches.pop(0), statement, edited)
    return changes


def _statements(text: str) -> list[list[Token]]:
    statements: list[list[Token]] = [[]]
    for token in tokens(text):
        statements[-1].append(token)
        if token.text == ";":
            statements.append([])
    return statements


def _shape(statement: list[Token]) -> tuple[str, ...]:
    """The statement with its constants and operators blanked out."""
    return tuple(t.kind if t.kind in ("constant", "operator") else t.text for t in statement)


def _differences(before: list[Token], after: list[Token], text: str) -> list[str]:
    newline = "\n"
    return [
        f"line {text.count(newline, 0, new.start) + 1}: {old.text[:40]} became {new.text[:40]}"
        for old, new in zip(before, after, strict=True)
        if old.text != new.text and old.meaning != new.meaning
    ]
