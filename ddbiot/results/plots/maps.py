"""Drawing values per cell on a section: colours, subdomain outlines, arrows and the deformed shape."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ddbiot.arrays import Array
from ddbiot.results.plots import canvas
from ddbiot.results.plots.scales import Kind, Scale, choose
from ddbiot.results.plots.section import Section

_MOST_SLENDER = 6.0
"""A domain that is longer than this many widths is stretched."""
_LONGEST_SIDE = 6.5
"""In inches."""
_ARROWS = 15
"""Along the side of a square."""
_MOST_CELLS_DRAWN = 2500


class Maps:
    """A figure of `count` maps of one section. Each call of a method fills the next."""

    figure: Figure

    def __init__(self, section: Section, subdomain: Array, count: int, title: str, inches: float = 3.0) -> None:
        self._section, self._subdomain = section, subdomain
        ratio = section.extent[1] / section.extent[0]
        shown = float(np.clip(ratio, 1 / _MOST_SLENDER, _MOST_SLENDER))
        box = np.array([shown**-0.5, shown**0.5])
        self._box, self._stretch = box * min(inches, _LONGEST_SIDE / box.max()), shown / ratio
        notes = [title, section.cut and f"slice at {section.cut}"]
        if not np.isclose(shown, ratio):
            name = "xyz"[section.axes[int(shown > ratio)]]
            notes.append(f"{name} stretched {max(self._stretch, 1 / self._stretch):.3g} times")
        columns = 6 if shown > 2.5 else 1 if shown < 0.25 else 2 if shown < 0.6 or count == 4 else 3
        size = (self._box[0] + 1.45, self._box[1] + 0.9)
        self.figure, axes = canvas.grid(count, columns, size, ", ".join(filter(None, notes)))
        self._free = iter(axes)

    def colour(self, title: str, values: Array, kind: Kind, size: float = 0.0) -> None:
        """`size` is the field's natural size, which tells noise from values."""
        self.scaled(title, values, choose(values[self._section.cells], kind, size))

    def scaled(self, title: str, values: Array, scale: Scale) -> None:
        self._paint(title, values, scale, self._section.points)

    def arrows(self, title: str, vectors: Array, size: float = 0.0, over: Array | None = None) -> None:
        """The part in the plane, over the magnitude or over another field."""
        lengths = np.linalg.norm(vectors, axis=1)
        values, cells = lengths if over is None else over, self._section.cells
        scale = choose(values[cells], "magnitude", size) if over is None else choose(over[cells], "signed")
        axes = self._paint(title, values, scale, self._section.points)
        if choose(lengths[cells], "magnitude", size).uniform != 0:
            self._quiver(axes, self._section.in_plane(vectors), 1e-3 * lengths[cells].max())

    def deformed(self, displacement: Array) -> None:
        """Magnified to a round factor, with the outline at rest dashed."""
        section = self._section
        moved = section.at_points(section.in_plane(displacement))
        lengths = np.linalg.norm(displacement, axis=1)
        share = max((np.abs(moved) / section.extent).max(), 0.01 * lengths.max() / section.extent.max())
        factor = _rounded_down(0.12 / share) if share else 1.0
        scale = choose(lengths[section.cells], "signed")._replace(colours="YlOrRd")
        title = f"displacement, shape × {factor:g}"
        axes = self._paint(title, lengths, scale, section.points + factor * moved, has_mesh=True)
        outline = [section.points[chain] for chain in section.boundary]
        axes.add_collection(LineCollection(outline, colors="0.35", linewidths=0.8, linestyles="--"))
        axes.set_frame_on(False)

    def _paint(self, title: str, values: Array, scale: Scale, points: Array, has_mesh: bool = False) -> Any:
        axes, section = next(self._free), self._section
        shown = values[section.cells] if scale.uniform is None else np.full(len(section.cells), scale.uniform)
        cells = PolyCollection(points[section.faces], array=shown, norm=scale.norm, cmap=scale.colours)
        if has_mesh and len(shown) <= _MOST_CELLS_DRAWN:
            cells.set(edgecolor=(0, 0, 0, 0.25), linewidth=0.3)
        else:
            cells.set(linewidth=0, antialiased=False)
        axes.add_collection(cells, autolim=False)
        borders = [points[chain] for chain in section.borders(self._subdomain)]
        axes.add_collection(LineCollection(borders, colors="white", linewidths=1.4, alpha=0.7))
        axes.add_collection(LineCollection(borders, colors="0.1", linewidths=0.6))
        axes.add_collection(LineCollection([points[c] for c in section.boundary], colors="0.1", linewidths=0.7))
        both, margin = np.concatenate([points, section.points]), 0.015 * has_mesh * section.extent
        xlim, ylim = zip(both.min(axis=0) - margin, both.max(axis=0) + margin, strict=True)
        xlabel, ylabel = ("xyz"[axis] for axis in section.axes)
        axes.set(xlim=xlim, ylim=ylim, xlabel=xlabel, ylabel=ylabel, aspect=self._stretch)
        axes.set_title(title, pad=13)  # clear of the axes' exponents
        bar = axes.inset_axes([1 + 0.1 / self._box[0], 0, 0.13 / self._box[0], 1])
        colours = self.figure.colorbar(cells, cax=bar, extend=scale.extend)
        bar.yaxis.set_offset_position("left")
        if scale.uniform is not None:
            colours.set_ticks([scale.uniform], labels=[f"{scale.uniform:.4g}"])
        return axes

    def _quiver(self, axes: Any, vectors: Array, least: float) -> None:
        """Means over a grid of bins, with lengths that grow as the square root."""
        section = self._section
        pitch = np.sqrt(self._box.prod()) / _ARROWS
        bins = np.ceil(self._box / pitch)
        place = np.floor((section.centres - section.points.min(axis=0)) / section.extent * bins)
        member = np.unique(place @ [1, bins[0] + 1], return_inverse=True)[1]
        sums = [np.bincount(member, column * section.areas) for column in (*section.centres.T, *vectors.T)]
        means = np.transpose(sums / np.bincount(member, section.areas))
        means = means[np.hypot(*means[:, 2:].T) > least]
        if len(means):
            lengths, drawn = np.hypot(*means[:, 2:].T), means[:, 2:] * [1, self._stretch]
            inches = 0.85 * pitch * np.sqrt(np.clip(lengths / np.quantile(lengths, 0.9), 0.15, 1))
            drawn *= (inches / np.hypot(*drawn.T))[:, None]
            style = {"units": "inches", "scale_units": "inches", "scale": 1, "width": 0.013, "pivot": "mid"}
            halo = [withStroke(linewidth=1.1, foreground="white")]
            axes.quiver(*means[:, :2].T, *drawn.T, color="0.1", path_effects=halo, zorder=3, **style)


def _rounded_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(value))
    return float(power * max((digit for digit in (2, 5) if digit * power <= value), default=1))
