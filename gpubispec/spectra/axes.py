"""What every plot shares."""

import textwrap

from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    return ax


def literal(text: object) -> str:
    """Return a user's text, wrapped, as Matplotlib must be given it to draw it as it is."""
    lines = textwrap.wrap(str(text), 34, max_lines=4, placeholder=" …")
    return "\n".join(lines).replace("$", r"\$")
