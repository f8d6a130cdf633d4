"""Making and saving figures."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from meco_cvx.files.atomic import PICTURES, PathLike, atomic_path, require_writable
from meco_cvx.problem import InputError

WIDTH = 9.0  # inches
_FILE_DPI = 150
_NOTEBOOK_DPI = 90
# These formats would otherwise record when they were written.
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

# Okabe and Ito's palette, which colour-blind readers can tell apart.
RADIO = "#0072B2"
LOCAL = "#E69F00"
PRICE = "#009E73"
FAULT = "#D55E00"
PEAK = "#CC79A7"
WINDOW = "#DADADA"


class Picture(Figure):
    """A figure that Jupyter shows even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        _render(self, buffer, "png", dpi=_NOTEBOOK_DPI)
        return buffer.getvalue()


def blank(height: float, width: float = WIDTH) -> Figure:
    """An empty figure of this size in inches."""
    return Picture(figsize=(width, height), layout="constrained")


def tidy(axes: Axes) -> None:
    """Remove the top and right of the frame, and put any grid behind the data."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)


def finish(figure: Figure, title: str, legend: Sequence[Artist]) -> Figure:
    """Add the title, and one legend for all panels, in which no label stands twice."""
    figure.suptitle(title, parse_math=False)
    by_label = {entry.get_label(): entry for entry in legend}
    entries = list(by_label.values())
    if entries:
        figure.legend(
            handles=entries, loc="outside lower center", ncols=len(entries), frameon=False
        )
    return figure


def pixels(figure: Figure, dpi: int) -> NDArray[np.uint8]:
    """The figure as an image: by row, column, and red, green and blue."""
    figure.set_dpi(dpi)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3]


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure to a file, whole or not at all.

    Args:
        figure: any matplotlib figure.
        path: where to write it. Its suffix chooses the format: .png, .svg or .pdf.

    Raises:
        InputError: ``figure`` is not one, the suffix is another, or the path cannot be written.

    Example:
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> import meco_cvx as meco
        >>> figure = meco.plots.energy(meco.solve(meco.random_instance(seed=0, mobiles=3)))
        >>> with TemporaryDirectory() as folder:
        ...     path = Path(folder) / "energy.pdf"
        ...     meco.plots.save(figure, path)
        ...     path.read_bytes()[:4]
        b'%PDF'
    """
    if not isinstance(figure, Figure):
        raise InputError(f"save takes a figure and then a path, not {figure!r:.60}")
    require_writable(path, PICTURES)
    kind = Path(path).suffix.lower().removeprefix(".")
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        _render(figure, file, kind, dpi=_FILE_DPI)


def _render(figure: Figure, file: IO[bytes], kind: str, dpi: int) -> None:
    figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
