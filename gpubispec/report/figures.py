"""Lay the plots out as the study's figures, and save them for the page and for a paper."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpubispec import plots
from gpubispec._checks import warn
from gpubispec.cohort.mean_spectra import CHANNELS_A_TRIAL, TRIALS_A_CLASS
from gpubispec.spectra.axes import literal
from gpubispec.studies.results import Results, spectra_of

_MOST_LABELS = 12
_STYLE = {"font.size": 9, "axes.titlesize": 9, "axes.spines.top": False, "axes.spines.right": False, "pdf.fonttype": 42}

Panel = tuple[str, Callable[..., Axes]]  # a title and a plot that lacks only its `ax`


class Layout(NamedTuple):
    """A figure before it is drawn. `size` is that of one panel, in inches."""

    name: str
    caption: str
    panels: list[list[Panel]]
    size: tuple[float, float]


class Picture(NamedTuple):
    """A figure as the page shows it."""

    name: str
    caption: str
    png: bytes
    inches: float


def save_figures(results: Results, group: str, folder: Path) -> list[Picture]:
    """Write one group's figures to `folder` as PNG and PDF, and return them."""
    groups = list(results.summary["groups"])
    # The number keeps apart names that differ only in characters that no file name can hold.
    suffix = f"-{groups.index(group) + 1}-{re.sub(r'[^A-Za-z0-9]+', '', group)[:20]}".rstrip("-") * (len(groups) > 1)
    pictures = []
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for layout in _layouts(results, group):
            figure, png, name = _draw(layout), io.BytesIO(), layout.name + suffix
            figure.draw_without_rendering()
            figure.set_layout_engine("none")  # laying out is the slow part, and once serves both formats
            figure.savefig(png, format="png", dpi=200)
            figure.savefig(folder / f"{name}.pdf", dpi=300, metadata={"CreationDate": None})
            (folder / f"{name}.png").write_bytes(png.getvalue())
            pictures.append(Picture(name, layout.caption, png.getvalue(), figure.get_figwidth()))
    if any("missing from" in str(warning.message) for warning in caught):
        warn("The figures' font lacks some characters of the labels, which appear as boxes. The tables have them.")
    return pictures


def _draw(layout: Layout) -> Figure:
    rows, columns = len(layout.panels), max(map(len, layout.panels))
    figure = Figure((layout.size[0] * columns, layout.size[1] * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for row, panels in enumerate(layout.panels):
        for column, (title, plot) in enumerate(panels):
            plot(ax=figure.add_subplot(grid[row, column])).set_title(literal(title))
    return figure


def _layouts(results: Results, group: str) -> Iterator[Layout]:
    study, summary = results.study, results.summary["groups"][group]
    unit, bands = summary["unit"], [band.name for band in study.extraction.bands]

    def plot(function: Callable[..., Axes], *arguments: object, **options: object) -> Callable[..., Axes]:
        return partial(function, results, *arguments, group=group, **options)

    schemes = ["random"] if summary["grouped_folds_are_random"] else ["random", summary["best_grouped"]["cv"]]
    yield Layout(
        "feature-sets",
        f"Each feature set's best setting on random folds{f', and on a new {unit}' if len(schemes) > 1 else ''}.",
        [[("", plot(plots.feature_sets))]],
        (7.5, 1.1 + 0.5 * len(study.features.sets)),
    )
    swept = [
        kind for kind in ("knn", "pnn") if kind in set(results.sweep["classifier"][results.sweep["group"] == group])
    ]
    if "accuracy-curves" in study.figures and swept:
        panels: list[list[Panel]] = [
            [("", plot(plots.accuracy_curve, kind, cv=cv)) for cv in schemes] for kind in swept
        ]
        yield Layout("accuracy-curves", "Accuracy against the classifier's parameter.", panels, (4.7, 3.3))
    if "confusion" in study.figures:
        titles = {"random": "Best setting, random folds", "nested": f"Nested, on a new {unit}"}
        panels = [[(titles[cv], plot(plots.confusion, cv=cv)) for cv in list(titles)[: 1 + bool(summary["nested"])]]]
        yield Layout("confusion", "Confusion matrices, in samples.", panels, (4.4, 3.5))
    if "sensitivity" in study.figures:
        caption = "Accuracy by label, ranked by the random folds."
        yield Layout("sensitivity", caption, [[("", plot(plots.sensitivity))]], (7.5, 3))
    if "feature-means" in study.figures:
        columns = study.features.columns_of(summary["best_random"]["features"])[:3]
        panels = [[("", plot(plots.feature_means, column, band)) for column in columns] for band in bands]
        size = (max(4.8, 8 / len(columns)), 3)
        yield Layout("feature-means", "Means of the best feature set, by band, label and channel.", panels, size)

    spectra = spectra_of(results)
    cells = {cell[1:] for cell in spectra.cells if cell[0] == group} if spectra else set()
    labels = [label for label in summary["classes"] if (label, bands[0]) in cells][:_MOST_LABELS]
    sample = f"one epoch of up to {CHANNELS_A_TRIAL} channels from each of up to {TRIALS_A_CLASS} trials of a label"
    if "bispectra" in study.figures and labels:
        panels = [
            [(f"{label}, {band}", plot(plots.bispectrum_contours, label, band)) for band in bands] for label in labels
        ]
        if len(bands) == 1:  # side by side, not in one tall column
            panels = [[row[0] for row in panels[start : start + 3]] for start in range(0, len(panels), 3)]
        yield Layout(
            "bispectra",
            f"Mean bispectrum magnitude by label and band, over {sample}. Scales may differ.",
            panels,
            (3.2, 2.4),
        )
    if "filters" in study.figures:
        panels = [[], []]
        for side, row in zip((5, 7), panels, strict=True):
            rate = results.summary["rate"] or study.preprocessing.resample or 128
            row.append((f"{side} × {side} filters", partial(plots.pyramid_filters, side, rate)))
            for label in labels[:1]:
                row.append((f"{label}, filtered", plot(plots.filtered_bispectrum, label, bands[0], side)))
        caption = "The pyramid filters" + (f", and the mean magnitude of {sample}, filtered." if labels else ".")
        yield Layout("filters", caption, panels, (4.2, 3.3))
