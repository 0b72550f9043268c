"""The version, apart from the package's root, so that reading it imports nothing else."""

__version__ = "1.0.0"
