"""Long work shows its progress on a terminal or in a notebook, and nowhere else."""

import io
import sys
from unittest.mock import Mock

import pytest

import bayespline as bs
from bayespline import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown_by(work, stream, monkeypatch, patience=0):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "PATIENCE", patience)
    monkeypatch.setattr("sys.stderr", stream)
    work()
    return stream.getvalue()


@pytest.mark.parametrize("noise", [{}, {"family": "student"}, {"sigma": "~ times"}], ids=str)
def test_a_long_fit_shows_progress_on_a_terminal_alone(noise, mcycle, monkeypatch):
    def fit():
        bs.gamm("accel ~ s(times, k=20)", mcycle, **noise)

    assert "step " in shown_by(fit, Terminal(), monkeypatch)
    assert shown_by(fit, io.StringIO(), monkeypatch) == ""
    assert shown_by(fit, Terminal(), monkeypatch, patience=1e6) == ""


def test_work_within_work_shows_one_bar(monkeypatch):
    def work():
        with progress.Progress("Outer", 2) as outer:
            with progress.Progress("Inner", 2) as inner:
                inner.advance()
            outer.advance()

    shown = shown_by(work, Terminal(), monkeypatch)
    assert "Outer" in shown
    assert "50%" in shown
    assert "Inner" not in shown


def test_a_notebook_gets_a_line_that_needs_no_widgets_and_is_cleared(monkeypatch):
    ipython = Mock()
    monkeypatch.setitem(sys.modules, "IPython.display", ipython)
    monkeypatch.setattr(progress, "in_notebook", lambda: True)

    def work():
        with progress.Progress("Reading", 4) as reading:
            reading.advance()

    assert shown_by(work, Terminal(), monkeypatch) == ""
    updates = ipython.display.return_value.update.call_args_list
    assert [update.args[0]["text/plain"] for update in updates] == ["Reading: 25%", ""]
