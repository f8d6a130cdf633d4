"""Making and saving figures."""

import io
from pathlib import Path
from typing import IO

from matplotlib.figure import Figure

from meco_cvx.files.atomic import PICTURES, PathLike, atomic_path, require_writable
from meco_cvx.problem import InputError

WIDTH = 9.0  # inches

# Okabe and Ito's palette, which colour-blind readers can tell apart.
RADIO, LOCAL, PRICE, FAULT, WINDOW = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#DADADA"
PEAK = "#CC79A7"


class Picture(Figure):
    """A figure that Jupyter shows even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        _render(self, buffer, "png", dpi=90)
        return buffer.getvalue()


def blank(height: float, width: float = WIDTH) -> Figure:
    return Picture(figsize=(width, height), layout="constrained")


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure as PNG, SVG or PDF, by the path's suffix, whole or not at all."""
    if not isinstance(figure, Figure):
        raise InputError(f"save takes a figure and then a path, not {figure!r:.60}")
    require_writable(path, PICTURES)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        _render(figure, file, Path(path).suffix.lower()[1:], dpi=150)


def _render(figure: Figure, file: IO[bytes], kind: str, dpi: int) -> None:
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    figure.savefig(file, format=kind, dpi=dpi, metadata=undated)
