from . import plots as plots
from . import synthetic as synthetic
from .compute.coupling import bicoherence as bicoherence
from .compute.coupling import cross_bicoherence as cross_bicoherence
from .compute.coupling import cross_bispectrum as cross_bispectrum
from .compute.significance import bicoherence_test as bicoherence_test
from .compute.transforms import bispectrum as bispectrum
from .compute.transforms import cumulant3 as cumulant3
from .features.extract import dfa as dfa
from .features.extract import extract_features as extract_features
from .features.result import Features as Features
from .jobs.extract import extract_cohort as extract_cohort
from .jobs.run import run_study as run_study
from .jobs.run import sweep as sweep
from .learn.pnn import PNNClassifier as PNNClassifier
from .learn.transformer import BispectrumFeatures as BispectrumFeatures
from .recordings.reading import Recording as Recording
from .recordings.reading import read as read
from .spectra.estimators import Direct as Direct
from .spectra.estimators import Indirect as Indirect
from .spectra.results import Bicoherence as Bicoherence
from .spectra.results import Bispectrum as Bispectrum
from .spectra.results import Significance as Significance
from .studies.files import load_study as load_study
from .studies.results import Results as Results
from .studies.results import load_results as load_results

__version__: str
