"""One timed job of benchmarks/smooth.py: python smooth_job.py NAME DATA

It prints the processor seconds, the error against the true curve, and the peak bytes for each row. A peer
runs under any Python that has it installed.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

GRID = np.linspace(0, 1, 200)


def ours(x: np.ndarray, y: np.ndarray, method: str = "reml", general: bool = False) -> np.ndarray:
    import bayespline as bs

    penalty = bs.Penalty(1, 1, 1) if general else bs.Penalty(a2=1)
    return bs.smooth(x, y, method=method, penalty=penalty).predict(GRID)["mean"].to_numpy()


def ours_serial(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    import bayespline as bs

    return bs.smooth(x, y, correlation="ar1").predict(GRID)["mean"].to_numpy()


def big_gam(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from whittaker import BigGAM

    fit = BigGAM("y ~ s(x, k=40, bs='cr')").fit({"x": x, "y": y})
    return fit.predict({"x": GRID}, se=True).values


def scipy_spline(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from scipy.interpolate import make_smoothing_spline

    order = np.argsort(x)
    return make_smoothing_spline(x[order], y[order])(GRID)


def csaps_spline(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from csaps import csaps

    order = np.argsort(x)
    return csaps(x[order], y[order], GRID).values


def whittaker(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from whittaker_eilers import WhittakerSmoother

    order = np.argsort(x)
    # Its search expects a spacing of about 1.
    smoother = WhittakerSmoother(1.0, 2, len(x), x_input=x[order] * len(x))
    best = smoother.smooth_optimal(y[order], break_serial_correlation=False).get_optimal()
    return np.interp(GRID, x[order], best.get_smoothed())


def pygam_fit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from pygam import LinearGAM, s

    fit = LinearGAM(s(0, n_splines=40)).gridsearch(x[:, None], y, progress=False)
    fit.confidence_intervals(GRID)
    return fit.predict(GRID)


JOBS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "bayespline": ours,
    "bayespline, SURE": lambda x, y: ours(x, y, "sure"),
    "bayespline, GCV": lambda x, y: ours(x, y, "gcv"),
    "bayespline, Penalty(1, 1, 1)": lambda x, y: ours(x, y, general=True),
    "make_smoothing_spline": scipy_spline,
    "csaps": csaps_spline,
    "whittaker-eilers": whittaker,
    "pyGAM": pygam_fit,
    "BigGAM": big_gam,
}
SERIAL = "bayespline, ar1"


def resident(field: str) -> float:
    """This process's memory in bytes, now (VmRSS) or at its peak (VmHWM); NaN outside Linux."""
    status = Path("/proc/self/status")
    return float(status.read_text().split(f"{field}:")[1].split()[0]) * 1024 if status.exists() else np.nan


def main(name: str, path: str) -> None:
    (x, y), times = np.fromfile(path).reshape(2, -1), []
    job = (JOBS | {SERIAL: ours_serial})[name]
    warm_up = slice(10_000 if name.startswith("bayespline") else 200)
    job(x[warm_up], y[warm_up])  # imports and compiled kernels are not part of the job
    before = resident("VmRSS")
    while (len(times) < 2 and sum(times) < 15) or sum(times) < 2 or (len(times) < 4 and sum(times) < 10):
        start = time.process_time()
        curve = job(x, y)
        times.append(time.process_time() - start)
    error = np.sqrt(np.mean((curve - np.sin(8 * GRID)) ** 2))
    print(np.median(times[1:] or times), error, (resident("VmHWM") - before) / len(x))


if __name__ == "__main__":
    main(*sys.argv[1:])
