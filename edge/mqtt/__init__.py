"""Publishes to the broker that `site.toml` names. Imported only when there is one."""
