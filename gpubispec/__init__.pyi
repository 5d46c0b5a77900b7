from .compute.transforms import bispectrum as bispectrum
from .compute.transforms import cumulant3 as cumulant3
from .features.extract import dfa as dfa
from .features.extract import extract_features as extract_features
from .features.result import Features as Features
from .recordings.reading import Recording as Recording
from .recordings.reading import read as read
from .spectra.estimators import Direct as Direct
from .spectra.estimators import Indirect as Indirect
from .spectra.results import Bispectrum as Bispectrum

__version__: str
