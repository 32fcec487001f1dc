"""A survey as one printable page, with no script and no outside resource."""

from html import escape

from radard.history import report_charts, report_tables
from radard.history.report_tables import Table
from radard.history.survey import Survey
from radard.logs import printable

_STYLE = """
@page { margin: 14mm }
body { font: 10.5pt/1.4 system-ui, sans-serif; color: #111; background: #fff;
  max-width: 182mm; margin: 0 auto; padding: 0 3mm }
h1 { font-size: 19pt; margin: 12pt 0 0; overflow-wrap: anywhere }
h2 { font-size: 12pt; margin: 14pt 0 4pt; break-after: avoid }
p { margin: 4pt 0 }
.simulated { border: 2pt solid; padding: 4pt 8pt; font-weight: bold }
dl { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 6pt 12pt;
  margin: 10pt 0; padding: 8pt 0; border-block: 1px solid #999 }
dt { font-size: 9pt; color: #444 }
dd { margin: 0; font-size: 13pt; font-weight: bold }
svg, tr { break-inside: avoid }
table { width: 100%; border-collapse: collapse; font-size: 8pt; font-variant-numeric: tabular-nums }
th, td { padding: 1.5pt 3pt; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left; white-space: nowrap }
@media screen { .table { overflow-x: auto } }
"""
_NOTES = (
    "A radar made these measurements. It records no pictures and no number plates.",
    "Each vehicle, person or animal is counted once, in the hour in which it arrived."
    " Two that pass close together may be counted as one, and one now and then as two."
    " The radar judges the kind from the echo, and can be wrong.",
    "Approaching means towards the radar, and receding means away from it.",
    "Each speed is the typical speed along the surveyed stretch. The 85th percentile is the speed"
    " that 85 in 100 did not exceed. The radar is not a certified speed meter.",
    "Nothing is counted while the radar is off or blind, and the counts are not scaled up for"
    " that time. A dash means that there is no measurement.",
)


def as_html(survey: Survey, unit: str) -> str:
    """The whole page: the main figures, the charts, the tables, and how to read them."""
    title = escape(printable(report_tables.title(survey)))
    parts = [f"<h1>{title}</h1>", _tag("p", report_tables.span(survey))]
    if label := report_tables.simulated_label(survey):
        parts.append(f'<p class="simulated">{escape(label)}</p>')
    figures = "".join(
        f"<div>{_tag('dt', name)}{_tag('dd', value)}</div>"
        for name, value in report_tables.headlines(survey, unit)
    )
    parts += [f"<dl>{figures}</dl>", _tag("p", report_tables.basis(survey))]
    if survey.speed_counts:
        parts += [_tag("h2", "Speeds"), report_charts.speeds_chart(survey, unit)]
    for name, periods in report_tables.periods(survey).items():
        if periods:
            parts += [
                _tag("h2", f"Counts {name.lower()}"),
                report_charts.counts_chart(name, periods),
            ]
    parts += [_table(table, survey.simulated) for table in report_tables.tables(survey, unit)]
    parts += [_tag("h2", "How to read this"), *(_tag("p", note) for note in _NOTES)]
    head = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}{' (simulated)' * survey.simulated}</title>",
        f"<style>{_STYLE}</style></head><body>",
    ]
    return "\n".join([*head, report_charts.HATCHING, *parts, "</body></html>\n"])


def _table(table: Table, simulated: bool) -> str:
    """A table may be printed on a sheet of its own, so it repeats the label of simulated data."""

    def row(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(_tag(tag, cell) for cell in cells)}</tr>\n"

    return (
        _tag("h2", table.title + " (simulated)" * simulated)
        + f'<div class="table"><table><thead>{row("th", table.headings)}</thead>'
        + f"<tbody>{''.join(row('td', cells) for cells in table.rows)}</tbody></table></div>"
    )


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
