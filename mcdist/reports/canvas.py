"""The look that all plots share. Nothing here touches pyplot or its global state."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's colours, which readers with any colour vision tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444")
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is text
    "svg.fonttype": "none",
    "svg.hashsalt": "mcdist",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 8,
}


class Plot(NamedTuple):
    caption: str
    source: str  # a data URL


def plot(
    caption: str, draw: Callable[[Axes], None], size: tuple[float, float] = (4.8, 3.6)
) -> Plot:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        figure, file = Figure(figsize=size, layout="constrained"), io.BytesIO()
        draw(figure.subplots())
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return Plot(caption, f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}")


def logarithmic(axes: Axes, which: str = "xy") -> None:
    axes.set(**{f"{name}scale": "log" for name in which})
    for axis in (getattr(axes, f"{name}axis") for name in which):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high > 40 * low else (1, 2, 5), numticks=9))
        axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
        axis.set_minor_formatter(NullFormatter())


def _short(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{value:g}" if 0.01 <= value < 1e5 else f"{mantissa.removesuffix('.0')}e{int(exponent)}"


def clipped(name: str, most: int = 36) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"
