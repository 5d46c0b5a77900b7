"""``python -m gpubispec``."""

from gpubispec.cli import main

if __name__ == "__main__":
    main()
