"""Looking for devices while the daemon goes on reading the ones that it has."""
