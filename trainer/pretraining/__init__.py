"""Builds the shipped model from simulated off-grid plants under real stations' weather."""

DEFAULT_PLANTS = 4000
"""How many plants are simulated. It stands here so that the command need not load PyTorch."""
