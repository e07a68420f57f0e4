"""A site's hourly series: the history, its cleaning and its CSV file, and a forecast."""
