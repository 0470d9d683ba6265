"""Summaries that read well both in a terminal and in a notebook."""

from __future__ import annotations

import html
import numbers
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd


class Summary(str):
    """Plain text, which a notebook shows as HTML."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class Summarised:
    """A result that prints as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class NotedTable(pd.DataFrame):
    """A table that prints the notes in ``attrs["notes"]`` beneath it. Any part of it is a plain one."""

    def __repr__(self) -> str:
        notes = (textwrap.fill(note, 96) for note in self.attrs.get("notes", ()))
        return "\n".join([self.to_string(float_format=show), "", *notes])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        notes = "".join(f"<p>{_escape(note)}</p>" for note in self.attrs.get("notes", ()))
        return table and f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'


def with_notes(table: pd.DataFrame, notes: Sequence[str]) -> pd.DataFrame:
    """The table, printing any notes."""
    result = NotedTable(table) if notes else table
    result.attrs["notes"] = list(dict.fromkeys(notes))
    return result


def show(value: Any) -> str:
    """A number to four significant digits, a count in full, and anything else as it is."""
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, numbers.Real):
        return f"{value:,.0f}" if 9999.5 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return str(value)


def summarise(
    title: str,
    facts: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame] | None = None,
    notes: Sequence[str] = (),
) -> Summary:
    """Lay out a title, named values, captioned tables and closing notes."""
    width = max(map(len, facts), default=0)
    lines = [title, *(f"  {name:<{width}}  {show(value)}" for name, value in facts.items())]
    page = [f"<strong>{_escape(title)}</strong>"]
    if facts:
        page.append(_html_table([[name, show(value)] for name, value in facts.items()]))
    for caption, table in (tables or {}).items():
        cells = [["", *map(str, table.columns)]]
        cells += [[str(label), *map(show, row)] for label, *row in table.itertuples()]
        lines += ["", caption] if caption else [""] * bool(facts)
        lines += _text_table(cells)
        page += [f"<div><em>{_escape(caption)}</em></div>", _html_table(cells[1:], cells[0])]
    if notes:
        lines += ["", *(textwrap.fill(note, 96) for note in notes)]
        page += [f"<p>{_escape(note)}</p>" for note in notes]
    summary = Summary("\n".join(lines))
    # The classes stop a notebook from reading a user's $…$ as mathematics.
    summary._html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(page)}</div>'
    return summary


def _escape(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")


def _text_table(cells: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    ]


def _html_table(rows: list[list[str]], header: Sequence[str] = ()) -> str:
    head = "".join(f"<th>{_escape(cell)}</th>" for cell in header)
    body = "".join(
        f'<tr><th style="text-align:left">{_escape(label)}</th>'
        + "".join(f"<td>{_escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for label, *cells in rows
    )
    return f"<table>{f'<thead><tr>{head}</tr></thead>' if head else ''}<tbody>{body}</tbody></table>"
