"""A stand-in for the part of cuML 26.10 that gpubispec uses, with its signatures and its weaknesses."""

import sys
from types import ModuleType, SimpleNamespace

import numpy as np
from sklearn import svm
from sklearn.base import BaseEstimator, ClassifierMixin


class NearestNeighbors:
    """Computes in float32, Euclidean distances by the expanded formula, and gives ties to the later row."""

    def __init__(self, *, n_neighbors=5, algorithm="auto", metric="euclidean", output_type=None):
        assert (algorithm, output_type) == ("brute", "numpy"), "the others may be approximate, or stay on the device"
        assert metric in ("euclidean", "cityblock")
        self.n_neighbors, self.metric = n_neighbors, metric

    def fit(self, X, y=None):
        self._train = np.asarray(X, np.float32)
        return self

    def kneighbors(self, X=None):
        train, test = self._train, np.asarray(X, np.float32)
        if self.n_neighbors > len(train):
            raise ValueError("more neighbours than samples")
        if self.metric == "cityblock":
            distances = np.abs(test[:, None] - train).sum(axis=2)
        else:
            distances = np.sqrt(np.maximum((test**2).sum(1)[:, None] - 2 * test @ train.T + (train**2).sum(1), 0))
        rows = len(train) - 1 - np.argsort(distances[:, ::-1], axis=1, kind="stable")[:, : self.n_neighbors]
        return np.take_along_axis(distances, rows, axis=1), rows


class SVC(ClassifierMixin, BaseEstimator):
    """Two classes only: with more, cuML trains one against one, and with gamma="scale" each pair differently."""

    def __init__(self, *, C=1.0, gamma="scale", cache_size=1024.0, output_type=None):
        self.C, self.gamma, self.cache_size, self.output_type = C, gamma, cache_size, output_type

    def fit(self, X, y):
        assert len(np.unique(y)) == 2
        assert isinstance(self.gamma, float)
        assert self.cache_size <= max(1, len(X) ** 2 / 2**15), "cuML allocates all of its cache"
        assert sys.modules["gpubispec.backends.cuda.pipeline"].TURN.locked(), "fits would overlap on the device"
        assert self.output_type == "numpy"
        self.machine_ = svm.SVC(C=self.C, gamma=self.gamma).fit(X, y)
        return self

    def decision_function(self, X):
        return self.machine_.decision_function(X)


cuml = ModuleType("cuml")
cuml.neighbors, cuml.svm = SimpleNamespace(NearestNeighbors=NearestNeighbors), SimpleNamespace(SVC=SVC)
