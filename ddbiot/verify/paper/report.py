"""An example's tables as Markdown and CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import log
from pathlib import Path
from typing import Any

from ddbiot.results.storage import write_text

SOLVERS = {"biot": "GMRES", "mechanics": "CG, mechanics", "flow": "CG, flow"}


@dataclass(frozen=True)
class Report:
    blocks: list[str]
    """Of Markdown."""
    rows: list[dict[str, Any]]
    """Of the CSV file. None is an empty cell."""
    figures: dict[str, Callable[[], Any]] = field(default_factory=dict)
    """By name, what draws each."""

    @property
    def markdown(self) -> str:
        return "\n\n".join(self.blocks) + "\n"

    def write(self, folder: Path, name: str) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in self.rows:
            writer.writerow({key: f"{v:.6g}" if isinstance(v, float) else v for key, v in row.items()})
        write_text(folder / f"{name}.csv", text.getvalue())
        write_text(folder / f"{name}.md", self.markdown)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Padded, so that it also reads well in a terminal."""
    lines = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def rate(divisions: Sequence[int], values: Sequence[float]) -> float:
    """The exponent r in value ~ size^r, for size = 1 / division, between the first and the last entry."""
    return log(values[0] / values[-1]) / log(divisions[-1] / divisions[0]) + 0.0


def compared(cells: Sequence[int], ours: Sequence[float], printed: Mapping[int, float]) -> list[dict[str, Any]]:
    """A CSV row for each 1/h, with the rates from the row before. `printed` is by 1/h, or empty."""
    paper = [printed[n] for n in cells if printed]
    return [
        {
            "n": n,
            "ours": ours[k],
            "rate": rate(cells[k - 1 : k + 1], ours[k - 1 : k + 1]) if k else None,
            "paper": paper[k] if paper else None,
            "paper_rate": rate(cells[k - 1 : k + 1], paper[k - 1 : k + 1]) if k and paper else None,
            "deviation": ours[k] / paper[k] - 1 if paper else None,
        }
        for k, n in enumerate(cells)
    ]


def select(rows: Iterable[dict[str, Any]], **wanted: Any) -> list[dict[str, Any]]:
    return [row for row in rows if wanted.items() <= row.items()]


def count_cell(plain: dict[str, Any], default: dict[str, Any]) -> str:
    return f"{plain['ours']:.0f} / {plain['paper']} / {default['ours']}"


def rate_cell(divisions: Sequence[int], rows: Sequence[dict[str, Any]]) -> str:
    return " / ".join(f"{rate(divisions, [row[side] for row in rows]):.2f}" for side in ("ours", "paper"))


def count_legend(steps: int) -> str:
    return (
        "Iterations read *ours / the paper's / the default solver's*. Ours is the mean over "
        f"{steps} steps, unpreconditioned,\nfrom a zero guess, to a relative residual of 1e-6. "
        "The default solver's is the most in any step, to 1e-8."
    )


def count_agreement(rows: Sequence[dict[str, Any]]) -> str:
    """How far the unpreconditioned counts among `rows` are from the paper's."""
    plain = select(rows, kind="iterations")
    gaps = [abs(row["ours"] - row["paper"]) for row in plain]
    close = sum(gap <= max(4, 0.1 * row["paper"]) for gap, row in zip(gaps, plain, strict=True))
    worst = plain[gaps.index(max(gaps))]
    most = max(row["ours"] for row in select(rows, kind="default_iterations"))
    return (
        f"{close} of {len(plain)} counts are within 10% or 4 iterations of the paper's. The widest gap is "
        f"{worst['ours']:.0f} against {worst['paper']}.\nThe default solver takes at most {most}."
    )
