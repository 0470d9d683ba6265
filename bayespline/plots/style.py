"""What all figures share. Matplotlib is imported when the first one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP*"
GREY = "#555555"


def literal(text: Any) -> str:
    """A user's text, so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def panels(ax: Any, count: int, columns: int = 3, **shared: Any) -> np.ndarray:
    """The user's axes as a flat array, or those of a new figure."""
    if ax is not None:
        axes = np.asarray(ax, dtype=object).ravel()
        if len(axes) != count:
            raise ValueError(
                f"ax has {len(axes)} axes, and this plot has {count} panel(s); give one for each."
            )
        return axes
    import matplotlib.pyplot as plt

    columns = min(columns, count)
    rows = -(-count // columns)
    size = (6.4, 4.0) if count == 1 else (3.4 * columns + 0.8, 2.8 * rows + 0.5)
    axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **shared)[1].ravel()
    for spare in axes[count:]:
        spare.remove()
    for axis in axes[:count]:
        axis.spines[["top", "right"]].set_visible(False)
    return axes[:count]


def panel(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new figure."""
    return panels(ax, 1)[0]


def legend_above(ax: Axes, columns: int = 4) -> None:
    """A legend where it cannot cover the data, with each label once."""
    entries: dict[str, Any] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        entries.setdefault(label, handle)
    options = {"frameon": False, "fontsize": "small", "columnspacing": 1.4, "borderaxespad": 0.2}
    ax.legend(
        entries.values(), entries.keys(), loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **options
    )
