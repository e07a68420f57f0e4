"""Keys, and the two signed formats: the package, and the list of files."""
