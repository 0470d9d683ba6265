"""The figures of the paper, and that of a study. Each takes `ax` and returns it."""

from bayespline.plots.paper import basis, hat_columns, noise_to_signal, regression_lines, trace
from bayespline.plots.study_figure import study

__all__ = ["basis", "hat_columns", "noise_to_signal", "regression_lines", "study", "trace"]
