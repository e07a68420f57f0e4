"""Step 3: cells become times, and numbers in the site's units."""
