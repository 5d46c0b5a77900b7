"""Classifiers, cross-validation, sweeps and statistics."""
