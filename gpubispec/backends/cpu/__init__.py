"""The tuned CPU path. docs/algorithm.md derives it."""
