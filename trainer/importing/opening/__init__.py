"""Step 1: a file becomes rows of text."""
