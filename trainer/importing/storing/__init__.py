"""Step 6: works out what an import would change in a site, stores it, and takes it back."""
