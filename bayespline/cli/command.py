"""The command: read a table, fit it, write the files and print the report."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from bayespline.bayes.posterior import posterior
from bayespline.cli.columns import wanted_names
from bayespline.cli.figure import save_figure
from bayespline.cli.fitting import fit_table, posterior_keywords
from bayespline.cli.options import parse_options
from bayespline.cli.reading import hints_from
from bayespline.cli.report import Report
from bayespline.cli.rows import by_row
from bayespline.cli.terminal import (
    exit_on_interrupt,
    plain_warnings,
    tell,
    tolerate_any_encoding,
    write,
)
from bayespline.cli.wording import CommandWording
from bayespline.inputs.wording import worded_by
from bayespline.tables.outputs import check_outputs, staged
from bayespline.tables.reading import read_table
from bayespline.tables.writing import check_format, write_table


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on these arguments, by default the process's, and return its exit status."""
    tolerate_any_encoding()
    try:
        with exit_on_interrupt(), plain_warnings():
            try:
                with worded_by(CommandWording()):
                    options = parse_options(argv)
            finally:
                write(sys.stdout, "")  # argparse exits with its help still in the buffer
            with redirect_stdout(sys.stderr):  # where the sampler's progress belongs
                text = _run(options)
            write(sys.stdout, text + "\n")
    except BrokenPipeError:
        return 141  # as a shell reports a program whose reader has gone
    except (ValueError, OSError) as error:
        tell("error", error)
        return 2
    except MemoryError:
        tell("error", "there is not enough memory; fit fewer rows or terms.")
        return 1
    return 0


def _run(options: argparse.Namespace) -> str:
    paths = [path for path in (options.out, options.plot) if path]
    check_outputs(options.file, paths)
    wording = CommandWording([name for name, value in vars(options).items() if value is not None])
    with worded_by(wording):
        table = read_table(options.file, hints_from(options, wanted_names(options)))
        wording.rows = table.grid.rows
        if options.out:
            check_format(options.out, table)
        fit = fit_table(table, options)
        post = posterior(fit, **posterior_keywords(fit, options)) if options.posterior else None
        with _drafts_of(paths) as drafts:
            if options.out:
                write_table(drafts[0], table, by_row(fit, post))
            if options.plot:
                save_figure(drafts[-1], table, fit, post, options)
            report = Report.of(fit, post)
            return report.as_json() if options.json else report.as_text()


@contextmanager
def _drafts_of(paths: list[Path]) -> Iterator[list[Path]]:
    try:
        with staged(paths) as drafts:
            yield drafts
    except OSError as error:
        if not paths:
            raise
        names = " and ".join(repr(str(path)) for path in paths)
        raise ValueError(f"cannot write {names}: {error.strerror or error}; choose another path.") from error
