"""Recall against speed and against size, one panel a set."""

from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from PIL import Image

from bench import OURS
from curves import Curve, nines, speed
from dataset import USUAL_SETS
from machine import Record
from report import LABELS

# Okabe and Ito's colours, which stay distinct with colour blindness: colour, line, marker.
STYLES = {
    "absindex": ("#000000", "-", "o"),
    "absindex-graph": ("#000000", ":", "o"),
    "absindex-node": ("#000000", "--", "."),
    "hnswlib": ("#0072B2", "-", "s"),
    "hnswlib-m32": ("#56B4E9", "--", "s"),
    "faiss": ("#009E73", "-", "^"),
    "faiss-ivf": ("#009E73", ":", "^"),
    "usearch": ("#CC79A7", "-", "v"),
    "symphonyqg": ("#D55E00", "-", "D"),
    "symphonyqg-64": ("#D55E00", "--", "D"),
    "scann": ("#E69F00", "-", "P"),
    "lorann": ("#009E73", "--", "X"),
    "deg": ("#CC79A7", "--", "*"),
}
TICKS = (0.8, 0.9, 0.95, 0.98, 0.99, 0.995)


def envelope(curves: list[Curve]) -> Curve:
    """The points that no other curve of the same index beats."""
    points = [
        point
        for curve in curves
        for point in curve
        if all(point["qps"] >= (speed([other], point["recall"]) or 0) for other in curves if other is not curve)
    ]
    return sorted(points, key=lambda point: point["recall"])


def draw(results: Record, k: int, path: Path) -> None:
    figure = Figure(figsize=(13, 7.6), dpi=100, layout="constrained")
    legend = {}
    for name, axes in zip(USUAL_SETS, figure.subplots(2, 3).flat, strict=True):
        if name not in results:
            axes.set_axis_off()
            continue
        result, shown = results[name], []
        for index, curves in result["curves"][str(k)].items():
            points = envelope(curves)
            x, y = [nines(point["recall"]) for point in points], [point["qps"] for point in points]
            colour, line, marker = STYLES[index]
            style = {"color": colour, "linestyle": line, "marker": marker, "markersize": 4.5}
            [legend[index]] = axes.plot(x, y, linewidth=2.2 if index in OURS else 1.3, **style)
            shown += [point["qps"] for point in points if TICKS[0] <= point["recall"] <= TICKS[-1]]
            shown += filter(None, [speed(curves, TICKS[0])])
        axes.set_title("{}: {:,} x {}, {}".format(name, *result["shape"], result["metric"]), loc="left")
        axes.set(yscale="log", xlim=(nines(TICKS[0]), nines(TICKS[-1])))
        if shown:
            axes.set_ylim(min(shown) / 1.3, max(shown) * 1.3)
        axes.set_xticks([nines(tick) for tick in TICKS], map(str, TICKS))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    names = [name for name in LABELS if name in legend]
    handles, labels = [legend[name] for name in names], [LABELS[name] for name in names]
    figure.legend(handles, labels, loc="outside upper center", ncols=6, frameon=False)
    figure.supxlabel(f"Recall at k = {k}")
    figure.supylabel("Queries a second, one thread")
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba())).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)  # a palette keeps the file small


def draw_sizes(results: dict[str, tuple[list[Record], list[Record]]], path: Path) -> None:
    """Recall against bytes a row, for our compact files and for FAISS's indexes of each set."""
    figure = Figure(figsize=(13, 3.6), dpi=100, layout="constrained")
    for (name, sides), axes in zip(results.items(), figure.subplots(1, len(results), squeeze=False)[0], strict=True):
        ours, theirs = ([[point[key] for point in side] for key in ("row_bytes", "recall")] for side in sides)
        axes.plot(*ours, "o-", color=STYLES["absindex"][0], label="absindex --compact")
        axes.plot(*theirs, "^", color=STYLES["faiss"][0], label="FAISS")
        axes.set_title(name, loc="left")
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    figure.supxlabel("Bytes a row")
    figure.supylabel("Recall at k = 10")
    save(figure, path)
