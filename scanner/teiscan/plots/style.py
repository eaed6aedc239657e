"""What all figures share. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import io
from typing import Any

import matplotlib
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

BLUE, SKY, GREEN, ORANGE, RED, PURPLE, GREY = (
    "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7", "#777777",
)  # fmt: skip
IMPULSE_COLOURS = {1: BLUE, 2: SKY, 3: ORANGE, 4: "#222222"}
IMPULSE_NAMES = {1: "1 impulse", 2: "2 impulses", 3: "3 impulses", 4: "none fits"}
MARKERS = {1: "o", 2: "s", 3: "^"}


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (9, 4), **sharing: Any
) -> tuple[Figure, Any]:
    figure = Figure(size, layout="constrained")
    axes = figure.subplots(rows, columns, **sharing)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e6e6e6", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def date_axis(panel: Any, label: str = "Date (UTC)") -> None:
    dates: Any = AutoDateLocator, ConciseDateFormatter
    locator = dates[0](minticks=3, maxticks=12)
    panel.xaxis.set(major_locator=locator, major_formatter=dates[1](locator), label_text=label)


def encode_figure(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "teiscan"}):
        figure.savefig(buffer, format=suffix.lower().lstrip("."), dpi=130)
    return buffer.getvalue()
