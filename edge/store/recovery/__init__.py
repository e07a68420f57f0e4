"""Backups, and the way back from a damaged, deleted or overwritten database."""
