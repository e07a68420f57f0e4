"""The files that a controller leaves on a stick, each with its writer and its reader."""
