"""Keeps the raw exchange with devices, and plays it back; see docs/contributor/recordings.md."""
