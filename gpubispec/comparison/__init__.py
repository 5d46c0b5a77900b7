"""Benchmark estimators on signals whose bispectrum is known."""
