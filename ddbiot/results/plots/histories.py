"""The figures of what a run records in time: probes and iterations."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ddbiot.arrays import Array
from ddbiot.results.plots import canvas
from ddbiot.results.plots.scales import NOISE

_MOST_NAMED = 10
_REFERENCE = {"color": "black", "linewidth": 1.0, "linestyle": (0, (4, 3))}


def probes(columns: dict[str, Array], families: tuple[str, ...], reference: dict[str, Array], source: str) -> Figure:
    """A panel per quantity of the `families`, and a line per probe. `source` names the reference."""
    times = columns["time"]
    pairs = [column.rsplit(".", 1) for column in columns if column != "time"]
    names = list(dict.fromkeys(name for name, _ in pairs))
    quantities = [q for q in dict.fromkeys(q for _, q in pairs) if q.startswith(families)]
    is_few = len(names) <= _MOST_NAMED
    colours = colormaps["tab10"].colors if is_few else colormaps["viridis"](np.linspace(0, 1, len(names)))
    steps = np.diff(times)
    is_log = len(steps) > 2 and steps.max() >= 30 * steps[0]
    shown = slice(int(is_log), None)

    across = 2 if len(quantities) == 4 else 3
    figure, panels = canvas.grid(len(quantities), across, (4.8, 3.6), "")
    for axes, quantity in zip(panels, quantities, strict=True):
        for name, colour in zip(names, colours, strict=False):
            column = f"{name}.{quantity}"
            axes.plot(times[shown], columns[column][shown], color=colour, marker="." * (len(times) <= 30), lw=2)
            if column in reference:
                axes.plot(times[shown], reference[column][shown], zorder=3, **_REFERENCE)
        family = quantity.partition("_")[0]
        size = max(np.abs(columns[f"{name}.{q}"]).max() for name, q in pairs if q.startswith(family))
        low, high = axes.get_ylim()
        if high - low < 100 * NOISE * size:  # constant, to the solver's tolerance
            axes.set_ylim(low - 0.1 * size, high + 0.1 * size)
        axes.set(title=quantity.replace("_", " "), xlabel="time", xscale="log" if is_log else "linear")
        axes.grid()

    named = np.unique(np.linspace(0, len(names) - 1, _MOST_NAMED).round().astype(int))
    lines = [(Line2D([], [], color=colours[k], lw=2), names[k]) for k in named]
    if any(f"{name}.{quantity}" in reference for name in names for quantity in quantities):
        lines.append((Line2D([], [], **_REFERENCE), source))
    canvas.legend(panels[min(across, len(panels)) - 1], *zip(*lines, strict=True))
    return figure


def iterations(summary: dict[str, Any]) -> Figure:
    trails = dict(summary["iteration_history"])
    stride = trails.pop("stride")
    figure, (axes,) = canvas.grid(1, 1, (7.5, 3.6), "")
    for name, trail in trails.items():
        edges = np.minimum(stride * np.arange(len(trail) + 1), summary["steps"]) + 0.5
        label = f"{name}: mean {summary['iterations'][name]['mean']:.3g}"
        axes.stairs(trail, edges, baseline=None, linewidth=1.6, label=label)
    axes.set(
        title=f"interface iterations: {summary['scheme']}, {summary['subdomains']} subdomains",
        xlabel="step",
        ylabel="most in a solve" + f", over {stride} steps" * (stride > 1),
        ylim=np.array([-0.03, 1.1]) * max(1, *map(max, trails.values())),
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.grid()
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure
