"""Whole jobs, from files to files: what the commands and their Python twins do."""
