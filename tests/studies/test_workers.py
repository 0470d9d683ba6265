"""Studies on threads, processes and a Dask cluster, and studies that are cut short."""

import itertools
import os
import signal
import threading

import joblib
import numpy as np
import pandas as pd
import pytest

import bayespline as bs

SIGNALS = {"wave": lambda x: np.sin(8 * x), "line": lambda x: x}


def study(signals=SIGNALS, **options):
    defaults = {"n": [30, 500], "sigma_w": [0.3], "replicates": 25, "seed": 0, "progress": False}
    return bs.study(signals, **defaults | options)


def assert_same(a, b):
    pd.testing.assert_frame_equal(a, b, check_exact=True)


def after(calls, action):
    """The signals, of which the second acts once when it has been called so many times."""
    counter = itertools.count()

    def line(x):
        if next(counter) == calls:
            action()
        return x

    return SIGNALS | {"line": line}


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_the_table_does_not_depend_on_the_workers(backend):
    posterior = {"methods": ["posterior", "loocv"], "x": "uniform", "replicates": 1}
    with joblib.parallel_config(backend=backend):
        tables = study(n_jobs=2), study(n_jobs=2, **posterior)
    assert_same(tables[0], study())
    assert_same(tables[1], study(**posterior))


def test_a_back_end_without_generators_is_served_too():
    class Plain(joblib.parallel.ThreadingBackend):
        supports_return_generator = False

    with joblib.parallel_config(backend=Plain()):
        table = study(n_jobs=2)
    assert_same(table, study())


@pytest.fixture
def interrupt():
    """Press Ctrl-C, even in a background job, which starts out ignoring it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_returns_the_finished_rows(n_jobs, interrupt):
    signals = after(0, interrupt)
    with (
        joblib.parallel_config(backend="threading"),
        pytest.warns(UserWarning, match="interrupted") as caught,
    ):
        table = study(signals, n_jobs=n_jobs)
    assert len(caught) == 1
    assert 0 < len(table) < 300
    assert_same(table, table.iloc[:, :5].merge(study()))


def test_an_interrupt_before_any_row_gives_an_empty_table(interrupt):
    with pytest.warns(UserWarning, match="its 0 finished replicates of 50"):
        table = study({"s": interrupt})
    assert table.shape == (0, 11)


def test_a_crashed_process_loses_only_the_unfinished_rows():
    with pytest.warns(UserWarning, match="the workers failed"):
        table = study(SIGNALS | {"line": lambda x: os._exit(1)}, n_jobs=2)
    finished = table["error"].isna()
    assert len(table) == 300
    assert 0 < finished.sum() <= 150
    assert_same(table[finished], study()[finished])


def test_a_signal_that_cannot_reach_the_workers_is_an_error():
    lock = threading.Lock()
    with pytest.raises(Exception, match="pickle"):
        study({"s": lambda x: x + lock.locked()}, n_jobs=2)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **local) as cluster,
        distributed.Client(cluster, set_as_default=True) as client,
    ):
        yield client


def test_a_dask_cluster_gives_the_same_table(client, tmp_path):
    def line(x):
        (tmp_path / str(os.getpid())).touch()
        return x

    with joblib.parallel_config(backend="dask"):
        table = study(SIGNALS | {"line": line})
    assert_same(table, study())
    used = {int(path.name) for path in tmp_path.iterdir()}
    assert used
    assert used <= set(client.run(os.getpid).values())


def test_a_worker_lost_midway_changes_nothing(client, tmp_path):
    def line(x):
        try:
            (tmp_path / "lost").touch(exist_ok=False)
        except FileExistsError:
            return x
        os._exit(1)

    with joblib.parallel_config(backend="dask"):
        table = study(SIGNALS | {"line": line})
    assert (tmp_path / "lost").exists()
    assert_same(table, study())
