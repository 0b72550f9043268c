"""Designs with unequal weights: one module for each way of finding the sampling variance."""
