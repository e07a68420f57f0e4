"""Weather models' GRIB files, from their messages to hourly forecast runs."""
