"""Builds the shipped model from simulated off-grid plants under real stations' weather."""
