"""The SQLite file itself: its schema, its version, and how it is opened."""
