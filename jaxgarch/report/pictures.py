"""Plots as small PNG files for the page, drawn without pyplot or a display."""

from __future__ import annotations

import io
import threading
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

FULL, HALF = (6.6, 2.4), (3.25, 2.4)

_DPI = 220
_STYLE = {"font.size": 8.5, "axes.linewidth": 0.6, "agg.path.chunksize": 2000}
# These choose a back end or belong to the session; they are not a matter of looks.
_NOT_STYLE = ("backend", "interactive", "figure.max_open_warning")
# All threads share Matplotlib's settings, so two that overlapped would restore each other's.
_styling = threading.Lock()


def png(
    size: tuple[float, float], plot: Callable[..., Axes], *data: object, **options: object
) -> bytes:
    """The same bytes whatever the user's style. The title is left to the page's caption."""
    style: Any = {k: v for k, v in mpl.rcParamsDefault.items() if not k.startswith(_NOT_STYLE)}
    with _styling, mpl.rc_context(style | _STYLE):
        figure = Figure(size, _DPI, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        plot(*data, ax=figure.add_subplot(), **options).set_title("")
        pixels, shape = canvas.print_to_buffer()
    # A plot has few colours, and a palette makes the file a third of the size.
    image = Image.frombytes("RGBA", shape, pixels).convert("RGB")
    file = io.BytesIO()
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(file, "png")
    return file.getvalue()
