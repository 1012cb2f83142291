"""Figures as rows of text, for the terminal, the report and notebooks alike."""

from html import escape

from sigmabeam.design.measurement import Measurement
from sigmabeam.design.spec.units import show_hertz, show_seconds

Cells = list[list[str]]
"""A header followed by rows."""

ABSENT = "–"


def verdict(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def requirement_cells(ideal: Measurement, built: Measurement | None) -> Cells:
    """Each requirement with its limit, its floating value, its value as built, and the verdict."""
    sides = [{r.key: r for r in side.requirements} if side else {} for side in (ideal, built)]
    cells = [["Requirement", "Limit", "Floating", "As built", "Result"]]
    for key, judged in (sides[0] | sides[1]).items():
        values = [judged.show(side[key].value) if key in side else ABSENT for side in sides]
        limit = f"{'≤' if judged.sense == 'at most' else '≥'} {judged.show(judged.limit)}"
        cells.append([key, limit, *values, verdict(judged.met)])
    return cells


def metric_cells(ideal: Measurement, built: Measurement | None) -> Cells:
    """Each figure, floating and as built, grouped by the part of the design that it describes."""
    sides = (ideal.metrics, built.metrics if built else {})
    names = list(sides[0] | sides[1])
    groups = list(dict.fromkeys(name.partition(".")[0] for name in names))
    return [["Figure", "Floating", "As built"]] + [
        [name, *(show_figure(name, side[name]) if name in side else ABSENT for side in sides)]
        for name in sorted(names, key=lambda name: groups.index(name.partition(".")[0]))
    ]


def show_figure(name: str, value: float, *, with_unit: bool = False) -> str:
    """A metric's value. Its name ends in its unit, which can be repeated after the number."""
    if with_unit and name.endswith("_hz"):
        return show_hertz(value, digits=9)
    if with_unit and name.endswith("_s"):
        return show_seconds(value)
    if name.endswith("_deg") and not name.endswith("_per_deg"):
        return f"{value:.2f}°" if with_unit else f"{value:.2f}"
    if name.endswith(("_db", "_dbi")):
        return f"{value:.2f} dB" if with_unit else f"{value:.2f}"
    return f"{value:.0f}" if float(value).is_integer() and abs(value) < 1e12 else f"{value:.4g}"


def table_html(cells: Cells) -> str:
    """A bare table with its text escaped, or nothing if it has no rows."""
    header, *rows = cells
    if not rows:
        return ""
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in header)
    body = "".join(f"<tr>{''.join(map(_cell_html, row))}</tr>\n" for row in rows)
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>"


def _cell_html(text: str) -> str:
    if text in (verdict(True), verdict(False)):
        return f'<td class="{text.lower()}">{text}</td>'
    return f"<td>{escape(text)}</td>"
