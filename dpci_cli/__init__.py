"""Differentially private confidence intervals for proportions from stratified surveys."""

__version__ = "1.0.0"
