"""Features as they are handed to the user."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gpubispec._checks import suggest
from gpubispec.features.catalogue import CATALOGUE
from gpubispec.spectra.estimators import Estimator
from gpubispec.spectra.results import on_host

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Features:
    """The features of some epochs, as `extract_features` returns them.

    ``features["h3"]`` is one column, of shape (...). ``features["pyramid5"]`` is all columns of that
    feature, of shape (..., 15).

    Attributes
    ----------
    values : float64 array, shape (..., columns)
        Finite, or NaN where an epoch has no value.
    names : list of str
        The columns' names.
    sfreq, estimator, region, dtype
        The settings that gave these values.
    backend : str
        The backend that computed them.
    """

    values: Any = field(repr=False)
    names: list[str]
    sfreq: float
    estimator: Estimator
    region: tuple[float, float] | None
    dtype: str
    backend: str

    def __getitem__(self, name: str) -> Any:
        if name in self.names:
            return self.values[..., self.names.index(name)]
        if name in CATALOGUE and (columns := CATALOGUE[name].columns)[0] in self.names:
            first = self.names.index(columns[0])
            return self.values[..., first : first + len(columns)]
        raise KeyError(f"There is no column {name!r}. {suggest(name, self.names)}")

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each epoch.

        Returns
        -------
        pandas.DataFrame
            Indexed by the epoch's position, with one index level for each leading axis of the input.
        """
        import pandas as pd

        leading = self.values.shape[:-1]
        index = pd.MultiIndex.from_product([range(n) for n in leading]) if len(leading) > 1 else None
        rows = on_host(self.values).reshape(-1, len(self.names))
        return pd.DataFrame(rows, index=index, columns=self.names)
