"""A design at a glance, as rows of text: its requirements, its banks and its key figures."""

from collections.abc import Iterator
from dataclasses import replace

from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.result import Design
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.design.tables import ABSENT, Cells, requirement_cells, show_figure, verdict

# Of each row's metrics, the first that the design has is shown. BEAM is the first beam's key.
_ARRAY_FIGURES = (
    ("Array gain", "BEAM.gain_db"),
    ("Peak sidelobe", "BEAM.peak_sidelobe_db"),
    ("Beamwidth", "BEAM.azimuth_beamwidth_deg", "BEAM.elevation_beamwidth_deg"),
    ("Pointing error", "BEAM.pointing_error_deg"),
    ("Squint loss", "BEAM.squint_loss_db"),
)
_KEY_FIGURES = (
    ("Interference rejection", "BEAM.interference_rejection_db"),
    ("Loop noise gain", "modulator.noise_gain_db"),
    ("The same at the focus", "modulator.focus_noise_gain_db"),
    ("SNDR", "BEAM.sndr_db", "modulator.sndr_db"),
    ("Lost to slices", "modulator.slice_loss_db"),
    ("Spur at the stretch rate", "modulator.slice_spur_db"),
    ("The same, tone locked to it", "modulator.locked_spur_db"),
    ("Linear down to", "BEAM.linear_to_db", "modulator.linear_to_db"),
    ("Gain, in to out", "BEAM.io_gain_db", "modulator.io_gain_db"),
    ("Group delay", "BEAM.group_delay_s", "modulator.group_delay_s"),
    ("Latency of the slices", "cost.built.slice_latency_s"),
    ("Carrier", "signal.carrier_hz"),
    ("Tap bits", "BEAM.tap_bits", "modulator.tap_bits"),
    ("Multipliers", "cost.built.multipliers"),
    ("Adders", "cost.built.adders"),
    ("LUTs (est.)", "cost.built.luts"),
    ("Flip-flops (est.)", "cost.built.flip_flops"),
    ("Memory bits (est.)", "cost.built.memory_bits"),
)
_BANK_FIGURES = {"Array gain": "gain_db", "Peak sidelobe": "peak_sidelobe_db"}
# These are measured once per beam, so they need columns only where there are several beams.
_BEAM_FIGURES = {
    "SNDR": "sndr_db",
    "Linear down to": "linear_to_db",
    "Gain, in to out": "io_gain_db",
    "Group delay": "group_delay_s",
}


def worst_requirement_cells(design: Design) -> Cells:
    """`requirement_cells`, with each bound of a steered beam once, at its worst bank's value."""
    built = design.built and _worst_of_banks(design, design.built)
    return requirement_cells(_worst_of_banks(design, design.ideal), built)


def bank_cells(design: Design) -> Cells:
    """A row for each bank of each beam, unless there is only one."""
    several = len(design.beams) > 1
    metrics = dict(design.metrics)
    by_bank: dict[str, list[Requirement]] = {}
    for bank, _, requirement in _with_banks(design, design.built or design.ideal):
        by_bank.setdefault(bank, []).append(requirement)
    figures = _BANK_FIGURES | (_BEAM_FIGURES if several else {})
    rows = []
    for name in design.beams:
        for number, (bank, table) in enumerate(design.spec.banks(name).items()):
            requirements = by_bank.get(bank, [])
            margins = [requirement.margin for requirement in requirements]
            rows.append([
                name,
                str(number),
                f"{table.toward.azimuth:g}°",
                f"{table.toward.elevation:g}°",
                f"{table.toward.range:g} m" if table.toward.range else ABSENT,
                *(_shown(metrics, f"beams.{bank}.{metric}") for metric in figures.values()),
                f"{min(margins):.2f} dB" if margins else ABSENT,
                verdict(all(each.met for each in requirements)) if requirements else ABSENT,
            ])  # fmt: skip
    header = ["Beam", "Bank", "Azimuth", "Elevation", "Range", *figures, "Least margin", "Result"]
    return _without_empty_columns([header, *rows]) if len(rows) > 1 else [header]


def key_figure_cells(design: Design) -> Cells:
    """The figures that most users look for, of the first beam and of the whole design."""
    floating = design.ideal.metrics
    built = design.built.metrics if design.built else {}
    beam = f"beams.{next(iter(design.beams), '')}"
    cells = [["Figure", "Floating", "As built", "Metric"]]
    for label, *patterns in (
        *_minimised_errors(design),
        *(_ARRAY_FIGURES if len(design.positions_m) > 1 else ()),
        *_KEY_FIGURES,
    ):
        names = (pattern.replace("BEAM", beam) for pattern in patterns)
        if name := next((name for name in names if name in floating or name in built), None):
            cells.append([label, _shown(floating, name), _shown(built, name), name])
    return _without_empty_columns(cells)


def schedule_lines(design: Design) -> list[str]:
    """How the cores are laid out in time, if the spec has a clock or slices. Otherwise nothing."""
    spec = design.spec
    if not (spec.hardware.clock or spec.slice_length):
        return []
    schedule = spec.schedule
    facts = [f"samples per clock: {schedule.lanes}"]
    if schedule.fold > 1:
        facts = [f"clocks per sample: {schedule.fold}"]
    if schedule.loop_stages and spec.modulator:
        facts.append(f"loop stages: {schedule.loop_stages}")
    if spec.slice_length:
        facts.append(f"slices: {schedule.slices} of {spec.slice_length} samples")
    clock_hz = spec.hardware.clock or spec.signal.rate_hz * schedule.fold / schedule.lanes
    return [f"On a clock of {show_hertz(clock_hz)}, {'; '.join(facts)}."]


def _minimised_errors(design: Design) -> list[tuple[str, str]]:
    """The first beam's errors that are minimised with no bound, which no requirement shows."""
    beam = next(iter(design.spec.beams.values()), None)
    if not beam or beam.minimize != "peak-error":
        return []
    errors = [("Peak error", "response.peak_error")]
    for label, table, key in (
        ("Ripple of shape", "shape", "ripple"),
        ("Error in pass band", "passbands", "peak_error"),
        ("Peak in stop band", "stopbands", "peak"),
    ):
        errors += [(f"{label} {n}", f"{table}.{n}.{key}") for n in range(len(getattr(beam, table)))]
    bounded = {requirement.key for requirement in design.ideal.requirements}
    own = f"beams.{next(iter(design.spec.beams))}"
    return [(label, f"{own}.{key}_db") for label, key in errors if f"{own}.{key}" not in bounded]


def _shown(metrics: dict[str, float], name: str) -> str:
    return show_figure(name, metrics[name], with_unit=True) if name in metrics else ABSENT


def _without_empty_columns(cells: Cells) -> Cells:
    columns = [column for column in zip(*cells, strict=True) if set(column[1:]) != {ABSENT}]
    return [list(row) for row in zip(*columns, strict=True)]


def _with_banks(design: Design, measured: Measurement) -> Iterator[tuple[str, str, Requirement]]:
    """Each requirement after the names of its bank and its beam, which are empty if it has none."""
    beams = {bank: name for name in design.beams for bank in design.spec.banks(name)}
    for requirement in measured.requirements:
        table, *parts = requirement.key.split(".")
        # A bank's name has dots in it, so the longest name that fits is the one.
        names = (".".join(parts[:count]) for count in range(len(parts), 0, -1))
        bank = next((name for name in names if name in beams), "") if table == "beams" else ""
        yield bank, beams.get(bank, ""), requirement


def _worst_of_banks(design: Design, measured: Measurement) -> Measurement:
    worst: dict[str, Requirement] = {}
    for bank, beam, requirement in _with_banks(design, measured):
        key = requirement.key
        if beam and design.beams[beam].steering:
            key = f"beams.{beam}{key.removeprefix(f'beams.{bank}')} (worst bank)"
        if key not in worst or requirement.margin < worst[key].margin:
            worst[key] = replace(requirement, key=key)
    return Measurement(tuple(worst.values()))
