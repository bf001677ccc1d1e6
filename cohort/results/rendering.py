"""A document as templates take it. The page and the downloaded report share this."""

import html
import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, groupby, pairwise
from typing import Any
from urllib.parse import quote

from django.utils.safestring import SafeString, mark_safe
from django.utils.text import slugify

from analysis.features.registry import find_feature
from analysis.report.cells import FORMATS, cell_text
from analysis.report.document import Json
from analysis.report.plots import plotly_json

MOST_ROWS = 1000
LONG_FROM_ROWS = 80
PSEUDONYM = "PSEUDONYM"


@dataclass(frozen=True)
class Links:
    csv: Callable[[int], str]  # By the block's number among the tables and figures, from 1.
    patient: str = ""  # With PSEUDONYM in it.
    feature_guide: str = ""


def file_name(number: int, block: Json) -> str:
    return f"{number:02}-{slugify(block['title'])[:60] or block['type']}"


def sections(document: Json, links: Links) -> list[dict[str, Any]]:
    """Each has `title`, `anchor` and `runs`: neighbouring blocks of one layout."""
    numbers = count(1)
    shown = []
    for place, section in enumerate(document["sections"], 1):
        blocks = [
            _block(block, next(numbers), links) if block["type"] in ("table", "figure") else block
            for block in section["blocks"]
        ]
        for figure, table in pairwise(blocks):
            if figure.get("plot") == "flow" and table["type"] == "table":
                table["layout"] = figure["layout"]
        runs = [(layout, list(run)) for layout, run in groupby(blocks, lambda block: block.get("layout", ""))]
        if blocks:
            shown.append({"title": section["title"], "anchor": f"part-{place}", "runs": runs})
    return shown


def _block(block: Json, number: int, links: Links) -> Json:
    shown = block | {"number": number, "name": file_name(number, block), "csv": links.csv(number)}
    if block["type"] == "figure":
        plot = plotly_json(block)
        return shown | {"spec": _inert_json(plot), "height": plot["layout"]["height"], "layout": _layout(block)}
    rows, styles = block["rows"], [column["format"] for column in block["columns"]]
    return shown | {
        "headings": [(column["label"], FORMATS[column["format"]].numeric) for column in block["columns"]],
        "body": mark_safe("".join(_row(row, styles, links) for row in rows[:MOST_ROWS])),
        "is_long": len(rows) > LONG_FROM_ROWS,
        "cut": f"The first {MOST_ROWS:,} of {len(rows):,} rows: the CSV file has all." if len(rows) > MOST_ROWS else "",
    }


def _layout(figure: Json) -> str:
    if figure["plot"] == "boxes":
        return "small" if len(figure["boxes"]) <= 2 else "medium"
    return "medium" if figure["plot"] in ("lines", "histogram", "scalp", "flow") else "large"


def _inert_json(value: Any) -> SafeString:
    """For a script element of type application/json, which only "<" could end."""
    return mark_safe(json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def _row(row: list[Any], styles: list[str], links: Links) -> str:
    """Written here and not in a template, which takes a second for a few thousand cells. Every text is escaped."""
    cells = []
    for cell, style in zip(row, styles, strict=True):
        text = html.escape(cell_text(cell, style))
        if style == "patient" and links.patient:
            text = f'<a class="id" href="{html.escape(links.patient.replace(PSEUDONYM, quote(cell)))}">{text}</a>'
        elif style == "feature" and links.feature_guide and isinstance(cell, list) and (found := find_feature(cell[1])):
            target = html.escape(f"{links.feature_guide}#{found.feature.name}")
            text = f'<a class="defined" href="{target}" title="{html.escape(found.feature.definition)}">{text}</a>'
        elif style.endswith(("_ci", "_iqr")) and " (" in text:  # a narrow table may break before the range
            text = '<span>{}</span> <span class="muted">({}</span>'.format(*text.split(" (", 1))
        elif style == "p_corrected" and isinstance(cell, float) and cell < 0.05:
            text = f"<strong>{text}</strong>"
        cells.append(f'<td class="number">{text}</td>' if FORMATS[style].numeric else f"<td>{text}</td>")
    return f"<tr>{''.join(cells)}</tr>"
