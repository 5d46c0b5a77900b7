import os
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import gpubispec as gb
from tests.cohorts import quick_study, write_cohort

LABELS = ("<script>document.title='run'</script>", r"_a $\frac$ b", "=1+1")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    study = replace(quick_study(folder, bands=["beta"]), figures=("bispectra", "confusion", "feature-means"))
    manifest = write_cohort(folder, labels=LABELS)
    pd.read_csv(manifest, dtype=str).assign(group="../<b>$g").to_csv(manifest, index=False)
    return gb.run_study(manifest, study, folder / "out"), folder / "out"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_needs_no_other_file_and_starts_with_the_finding(run):
    page = Page((run[1] / "report.html").read_text("utf-8"))
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 4
    assert page.text.index("On a new subject, expect") < page.text.index("Random folds (%")


def test_labels_stay_text_in_spreadsheets_and_come_back_as_typed(run):
    results, folder = run
    assert set(pd.read_csv(folder / "means.csv")["label"]) == {*LABELS[:2], "'=1+1"}
    loaded = gb.load_results(folder)
    for name in ("features", "sweep", "anova", "means", "predictions"):
        assert_frame_equal(getattr(loaded, name), getattr(results, name), check_dtype=False, check_exact=True)
    assert (loaded.summary, loaded.study) == (results.summary, results.study)


def test_plots_use_the_axes_that_they_are_given(run):
    results, plots = run[0], gb.plots
    for plot, arguments in {
        plots.feature_sets: [results],
        plots.accuracy_curve: [results],
        plots.confusion: [results],
        plots.sensitivity: [results],
        plots.feature_means: [results, "h5", "beta"],
        plots.bispectrum_contours: [results, LABELS[0], "beta"],
        plots.filtered_bispectrum: [results, LABELS[0], "beta"],
        plots.pyramid_filters: [7],
    }.items():
        ax = Figure().subplots()
        assert plot(*arguments, ax=ax) is ax
        assert ax.has_data()
        assert ax.get_xlabel()
    legend = plots.feature_means(results, "h5", "beta", ax=Figure().subplots()).get_legend()
    assert r" _a \$\frac\$ b" in [text.get_text() for text in legend.get_texts()]


def test_a_browser_shows_labels_as_text(run, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not browser and not os.environ.get("CI"):
        pytest.skip("no Chromium on PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync" + " --no-sandbox" * (getattr(os, "geteuid", int)() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}", "--dump-dom", (run[1] / "report.html").as_uri()]
    page = Page(subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout)
    assert {"img", "table"} <= page.tags
    assert not {"script", "b"} & page.tags
    assert all(label in page.text for label in LABELS)
