"""Weather from outside the site, which sharpens the forecast from its own measurements.

Where a weight, a prior or a time constant here names no origin, it was chosen on the training
periods of the plants under "Outside weather" in docs/figures.md.
"""
