"""Weather from outside the site, which sharpens the forecast from its own measurements."""
