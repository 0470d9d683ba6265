"""Progress of long work, on a terminal or in a notebook. Quick work shows and imports nothing."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

PATIENCE = 2.0
"""Seconds of work before anything is shown."""

_thread = threading.local()


class Progress:
    """A context in which `advance` counts steps. Within another one, only the outer one shows."""

    def __init__(self, description: str, total: float | None = None) -> None:
        self._description = description
        self._total = total
        self._done = 0.0
        self._display: Any = None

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
            self._display = self._open()
        if self._display is not None:
            self._display.update(self._display.task_ids[0], completed=self._done)

    def _open(self) -> Any:
        from rich import progress
        from rich.console import Console

        console = Console(file=None if "ipykernel" in sys.modules else sys.stderr)
        if not (console.is_terminal or console.is_jupyter):
            return None
        count = "step {task.completed:.0f}" if self._total is None else "{task.percentage:.0f}%"
        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn(count),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
        )
        display.add_task(self._description, total=self._total)
        display.start()
        return display

    def __exit__(self, *error: object) -> None:
        if self._outermost:
            _thread.busy = False
        if self._display is not None:
            self._display.stop()
