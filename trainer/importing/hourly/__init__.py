"""Step 4: readings at any step become hourly means or forecast runs."""
