"""Step 5: compares the hours with physics, and says what was understood."""
