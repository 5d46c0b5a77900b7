"""A comparison as one self-contained HTML page."""

import base64
import io
from collections.abc import Mapping
from typing import TYPE_CHECKING

import jinja2
from matplotlib.figure import Figure

from gpubispec import __version__
from gpubispec.comparison.figure import draw

if TYPE_CHECKING:
    import pandas as pd


def render(table: "pd.DataFrame", settings: Mapping[str, object]) -> str:
    """Return the page that shows `table` and the `settings` behind it."""
    picture = io.BytesIO()
    draw(table, Figure()).savefig(picture, format="png", dpi=130)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gpubispec.comparison", ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html.jinja").render(
        settings, rows=table.itertuples(), picture=base64.b64encode(picture.getvalue()).decode(), version=__version__
    )
