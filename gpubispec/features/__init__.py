"""The catalogue of features, and their extraction from arrays."""
