"""What importing and installing the package may not do."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayespline as bs

SETTINGS = """
import logging, os, pickle, random, signal, sys, warnings
import numba, numpy as np, pandas as pd
import scipy.interpolate, scipy.linalg, scipy.optimize, scipy.sparse, scipy.special

def settings():
    return {
        "environment": dict(os.environ),
        "warnings": list(warnings.filters),
        "hooks": (warnings.showwarning, sys.excepthook, signal.getsignal(signal.SIGINT)),
        "interpreter": (list(sys.path), sys.getrecursionlimit(), sys.stdout.errors),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "random": pickle.dumps((random.getstate(), np.random.get_state())),
        "numpy": (np.geterr(), np.get_printoptions()),
        "pandas": pd.describe_option("", _print_desc=False),
        "numba": {name: repr(value) for name, value in vars(numba.config).items() if name.isupper()},
    }

before = settings()
import bayespline
print([name for name, value in settings().items() if value != before[name]])
"""


def run(code, **options):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.strip()


def test_importing_loads_no_heavy_library():
    loaded = set(run("import sys, bayespline; print(*sys.modules)").split())
    assert "bayespline" in loaded
    assert not loaded & {"pymc", "pytensor", "arviz", "statsmodels", "matplotlib"}


def test_importing_changes_no_global_setting():
    # This process has imported the package, so its own environment would hide a change.
    environment = {name: os.environ[name] for name in ("PATH", "SYSTEMROOT") if name in os.environ}
    assert run(SETTINGS, env=environment) == "[]"


def test_an_install_with_nowhere_to_cache_still_fits(tmp_path, data_folder):
    # Permissions do not stop root, but nobody can make a folder where a file is.
    package, blocked = tmp_path / "bayespline", tmp_path / "blocked"
    shutil.copytree(Path(bs.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [blocked, *(init.with_name("__pycache__") for init in package.rglob("__init__.py"))]:
        path.touch()
    caches = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], str(blocked / "in"))
    files = set(tmp_path.rglob("*"))
    code = (
        "import bayespline as bs, pandas as pd\n"
        f"data = pd.read_csv({str(data_folder / 'mcycle.csv')!r})\n"
        "print(bs.__file__, bs.smooth('times', 'accel', data=data).lam, sep='\\n')"
    )
    source, lam = run(code, cwd=tmp_path, env=os.environ | caches).splitlines()
    assert Path(source).parent.samefile(package)
    assert float(lam) == pytest.approx(10.580801)
    assert set(tmp_path.rglob("*")) == files
