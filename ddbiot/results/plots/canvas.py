"""Figures in one style, whatever the user's matplotlib settings; and users' names as plain text."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib import font_manager, style
from matplotlib.figure import Figure

from ddbiot.errors import OutputError

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "figure.constrained_layout.h_pad": 0.07,
    "figure.titlesize": 11,
    "grid.color": "0.9",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
}
_LONGEST_NAME = 32


def grid(count: int, columns: int, size: tuple[float, float], title: str) -> tuple[Figure, list[Any]]:
    """`count` axes, each with `size` inches for itself and its labels."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(columns * size[0], rows * size[1] + 0.3 * bool(title)), layout="constrained")
    if title:
        figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def legend(axes: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    """To the right of the axes. No character of a name has a meaning to matplotlib."""
    box = axes.legend(handles, ["-"] * len(names), loc="upper left", bbox_to_anchor=(1.01, 1))
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=printable(name), parse_math=False)


def printable(name: str) -> str:
    """Shortened if long, and with escapes for the characters that the font lacks."""
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"
    glyphs = font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    return "".join(c if ord(c) in glyphs and c.isprintable() else ascii(c)[1:-1] for c in name)


def save(draw: Callable[[], Figure], path: Path, dpi: int = 130) -> None:
    picture = io.BytesIO()
    with style.context(["default", _STYLE]):
        draw().savefig(picture, format="png", dpi=dpi, bbox_inches="tight")
    try:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from None
