"""The site's SQLite database: raw readings, hourly means and past forecasts.

Other packages write through `writer` and read through `reader` or `history_loader`.
"""
