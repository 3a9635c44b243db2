"""A comparison as one HTML file, for a reader who has not seen the model."""

import base64
import io
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from tropolis.plot import report_sheets as sheets
from tropolis.plot.differences import difference_map
from tropolis.plot.street_plan import map_size
from tropolis.studies.what_if import changes
from tropolis.studies.what_if.calibration import Calibration
from tropolis.studies.what_if.compare import Comparison
from tropolis.towns.trips.diversion import CLOSURE_NOTE
from tropolis.units import clock_text
from tropolis.version import VERSION

FORMAT_VERSION = 1
_PROBLEMS_SHOWN = 10


class _Card(NamedTuple):
    title: str
    before: str
    after: str
    change: sheets.Text


def report_html(comparison: Comparison, title: str | None) -> str:
    first, *others = comparison.runs
    block = comparison.runs[first].block
    context = block.context
    fit = Calibration(block) if len(comparison.fit) else None
    loader = jinja2.PackageLoader("tropolis.plot")
    # Escaping is what keeps the names in a user's files as text.
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return templates.get_template("report.html").render(
        title=title or f"{block.label}: {', '.join(others)}",
        period=_period(comparison),
        first=first,
        cases=[_case(comparison, name) for name in others],
        cautions=comparison.cautions,
        totals=sheets.totals(comparison),
        fit=fit,
        problems=fit.problems[:_PROBLEMS_SHOWN] if fit else (),
        counts=sheets.of_fit(comparison.fit) if fit else (),
        assumed=context.assumed,
        dropped=context.dropped,
        credit=context.credit,
        version=VERSION,
        format_version=FORMAT_VERSION,
    )


def _period(comparison: Comparison) -> str:
    context = next(iter(comparison.runs.values())).block.context
    if not context.tick:
        return f"from tick {comparison.begin:,.0f} to tick {comparison.end:,.0f}"
    zero = context.begin or 0
    return f"from {clock_text(zero + comparison.begin)} to {clock_text(zero + comparison.end)}"


def _case(comparison: Comparison, name: str) -> dict[str, Any]:
    """What the report says of one of the runs after the first."""
    before = next(iter(comparison.runs.values())).block.context
    block = comparison.runs[name].block
    known = {*(before.assumed or ()), *(before.dropped or ())}
    notes = [*(block.context.assumed or ()), *(block.context.dropped or ())]
    notes = [note for note in notes if note not in known]
    closures = [note[0].upper() + note[1:] for note in notes if note.startswith(CLOSURE_NOTE)]
    width, height = map_size(block)
    return {
        "name": name,
        "closures": closures,
        "notes": notes,
        "cards": _cards(comparison, name),
        "is_tall": height > width,
        "maps": {measure: _map(comparison, name, measure) for measure in ("flow", "delay")},
        "sheets": sheets.of_case(comparison, name),
    }


def _cards(comparison: Comparison, name: str) -> list[_Card]:
    run = list(comparison.runs).index(name)
    cards = []
    for total in changes.totals_in_words(comparison.totals, comparison._has_units):
        if total.is_cost:
            before, after = total.values[[0, run]]
            old, new = (sheets.figure(value, total.digits) for value in (before, after))
            cards.append(_Card(total.title, old, new, sheets.change(before, after, total.digits)))
    return cards


def _map(comparison: Comparison, name: str, measure: str) -> str:
    """An SVG drawing in base 64. As an image it can hold nothing but a picture."""
    width, height = map_size(comparison.runs[name].block)
    # Two tall maps share the page's width, so they are drawn small to keep their text legible.
    size = (0.8 * (width - 1), 0.9 * height) if height > width else (width, height)
    figure = Figure(size, layout="constrained")
    difference_map(comparison, name, measure, figure.subplots())
    drawing = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "report"}):  # the same runs give the same file
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return base64.b64encode(drawing.getvalue()).decode()
