"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import joblib
import pytest
from dask import distributed

import bayespline as bs
from bayespline.cli import command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readmes_example_runs_outside_the_checkout(tmp_path):
    [code] = examples("README.md")
    assert len(code.splitlines()) < 10
    shutil.copytree(ROOT / "data", tmp_path / "data")
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", code], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert "log Bayes factor" in done.stdout
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A folder that has the sample data, in which an example may write."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if examples(page)], ids=lambda page: page.name)
def test_a_pages_examples_run_in_order_without_a_warning(page, scratch, monkeypatch):
    """Workers are threads here, since new processes would take longer than the examples."""
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    in_threads = partial(distributed.Client, processes=False, **local)
    monkeypatch.setattr("dask.distributed.Client", in_threads)
    names = {}
    with joblib.parallel_config(backend="threading"):
        for code in examples(page):
            exec(code, names)


def test_each_call_beside_rs_gives_a_result(scratch):
    page = ROOT / "docs" / "coming-from.md"
    names = {}
    exec(*examples(page), names)
    section = page.read_text(encoding="utf-8").partition("## After the fit")[2]
    rows = dict(re.findall(r"^\| (.*`.*) \| (.*) \|$", section, re.MULTILINE))
    for function in ("summary", "anova", "AIC", "confint", "simulate", "gam.check"):
        assert f"`{function}(" in " ".join(rows)
    for call in re.findall(r"`(.*?)`", " ".join(rows.values())):
        assert not re.search(r"\b(nan|None)\b", str(eval(call, names))), call


@pytest.mark.parametrize(
    "line", re.findall(r"^bayespline (fit .*)", (ROOT / "docs/command.md").read_text("utf-8"), re.MULTILINE)
)
def test_the_commands_examples_run(line, scratch, capsys):
    assert command.main(shlex.split(line)) == 0
    assert "Checks " in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_interface_page_has_every_public_name():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name in bs.__all__ if f"`{name}" not in text] == []
