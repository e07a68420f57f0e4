"""Reads text as people and spreadsheets write it: encodings, numbers, times, CSV and TOML."""
