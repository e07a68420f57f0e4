"""How raw readings become the values of an hour."""
