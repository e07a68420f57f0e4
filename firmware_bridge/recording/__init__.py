"""Keeps the raw exchange with devices, and plays it back with none; see docs/recordings.md."""
