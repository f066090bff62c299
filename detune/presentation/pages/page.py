"""One self-contained HTML file, made of sections."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from detune.presentation.pages.style import TEMPLATE, add_hertz_scales, space_log_ticks
from detune.stores import output

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 1100px;
       margin: 1.5rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere } h2 { font-size: 1.15rem; margin: 1.6rem 0 .4rem }
p { color: #555; margin: .3rem 0 } table { border-collapse: collapse }
th, td { text-align: left; vertical-align: top; padding: .15rem 1.2rem .15rem 0 }
th { font-weight: 600; white-space: nowrap } ul { margin: .4rem 0; padding-left: 1.2rem }
"""
# Under a finger a drag must scroll the page, and not zoom a plot.
_TOUCH = """if (matchMedia("(pointer: coarse)").matches)
  for (const plot of document.querySelectorAll(".plotly-graph-div"))
    Plotly.relayout(plot, {dragmode: false});"""


@dataclass(frozen=True)
class Section:
    """All text is shown as text. Keep users' text out of figures, where plotly would obey its tags."""

    heading: str
    note: str = ""
    facts: Sequence[tuple[str, str]] = ()
    lines: Sequence[str] = ()
    figure: go.Figure | None = None
    table: Sequence[Sequence[str]] = ()  # the headings first, and a label first in each row
    code: str = ""


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    body = "\n".join(as_html(section, number) for number, section in enumerate(sections))
    page = (
        f"{escape(title)}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n<script>{_TOUCH}</script></body></html>\n"
    )
    output.write(path, output.REPORT, (output.REPORT.start or b"") + page.encode(errors="replace"))


def styled(figure: go.Figure) -> go.Figure:
    figure.update_layout(template=TEMPLATE)
    space_log_ticks(figure)
    add_hertz_scales(figure)
    return figure


def as_html(section: Section, number: int = 0) -> str:
    parts = [f"<h2>{escape(section.heading)}</h2>"]
    if section.note:
        parts.append(f"<p>{escape(section.note)}</p>")
    if section.facts:
        rows = (
            f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>" for label, value in section.facts
        )
        parts.append(f"<table>{''.join(rows)}</table>")
    if section.table:
        cells = (
            "".join(
                f"<td>{escape(x)}</td>" if row and column else f"<th>{escape(x)}</th>"
                for column, x in enumerate(line)
            )
            for row, line in enumerate(section.table)
        )
        parts.append(f"<table>{''.join(f'<tr>{line}</tr>' for line in cells)}</table>")
    if section.code:
        parts.append(f"<pre>{escape(section.code)}</pre>")
    if section.lines:
        parts.append(f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in section.lines)}</ul>")
    if section.figure is not None:
        parts.append(
            styled(section.figure).to_html(
                full_html=False,
                include_plotlyjs=False,
                div_id=f"figure-{number}",
                default_height=f"{section.figure.layout.height or 420}px",
                config={"displaylogo": False, "showSendToCloud": False},  # the data stays on this PC
            )
        )
    return f"<section>{''.join(parts)}</section>"
