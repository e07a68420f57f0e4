"""Settings that are changed in two places: at the workstation, and on site."""
