"""Progress of long work, on a terminal or in a notebook. Quick work shows and imports nothing."""

from __future__ import annotations

import sys
import threading
import time
from importlib import import_module
from typing import Any

PATIENCE = 2.0
"""Seconds of work before anything is shown."""

_SECONDS_BETWEEN_UPDATES = 0.25

_thread = threading.local()


class Progress:
    """A context in which `advance` counts steps. Within another one, only the outer one shows."""

    def __init__(self, description: str, total: float | None = None) -> None:
        self._description = description
        self._total = total
        self._done = 0.0
        self._display: _Bar | _Line | None = None

    def __enter__(self) -> Progress:
        self._start = time.monotonic()
        self._outermost = not getattr(_thread, "busy", False)
        self._may_show = self._outermost
        _thread.busy = True
        return self

    def advance(self, steps: float = 1) -> None:
        """Count steps as done."""
        self._done += steps
        if self._may_show and time.monotonic() - self._start > PATIENCE:
            self._may_show = False
            self._display = _Line(self._description, self._total) if in_notebook() else self._bar()
        if self._display is not None:
            self._display.show(self._done)

    def _bar(self) -> _Bar | None:
        from rich.console import Console

        console = Console(file=sys.stderr)
        return _Bar(self._description, self._total, console) if console.is_terminal else None

    def __exit__(self, *error: object) -> None:
        if self._outermost:
            _thread.busy = False
        if self._display is not None:
            self._display.close()


def in_notebook() -> bool:
    """Whether output goes to a notebook's cell."""
    from rich.console import Console

    return Console().is_jupyter


class _Bar:
    """On a terminal."""

    def __init__(self, description: str, total: float | None, console: Any) -> None:
        from rich import progress

        count = "step {task.completed:.0f}" if total is None else "{task.percentage:.0f}%"
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn(count),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(description, total=total)
        self._bar.start()

    def show(self, done: float) -> None:
        self._bar.update(self._task, completed=done)

    def close(self) -> None:
        self._bar.stop()


class _Line:
    """In a notebook, where rich's bar would need ipywidgets, and warn without it."""

    def __init__(self, description: str, total: float | None) -> None:
        self._description = description
        self._total = total
        self._next_update = 0.0
        self._output = import_module("IPython.display").display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, done: float) -> None:
        if time.monotonic() < self._next_update:
            return
        self._next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES
        count = f"step {done:.0f}" if self._total is None else f"{done / max(self._total, 1):.0%}"
        self._output.update({"text/plain": f"{self._description}: {count}"}, raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)
