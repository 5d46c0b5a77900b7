"""The command line: argument parsing and display, with no logic.

Each command imports what it needs when it runs, so that ``--help`` is instant.
"""

from gpubispec.cli.app import main

__all__ = ["main"]
