"""Step 2: finds the table among the rows, and what each of its columns means."""
