"""A site's settings: reading, checking and changing `site.toml`."""
