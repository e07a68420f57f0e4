"""Reads the files that people have into a site.

`read_files` leads each file through these steps, one subpackage each:

1. `opening`: text, a workbook or JSON becomes rows of text.
2. `headers`: the table is found among those rows, and each column gets its meaning. What is known
   of one maker's files is its layout, a TOML file in `maker_layouts/`.
3. `rows`: the cells become times, and numbers in the site's units.
4. `hourly`: the zone is settled, and the readings become hourly means or forecast runs.
5. `checking`: the hours are compared with the sun and the plant, and described for the user.
6. `storing`: the result is merged into the site's files, so that it can be undone.

`grib` takes a weather model's files from their bytes to step 5. Each step writes what it learns,
assumes or leaves out into the file's `Findings`. Nothing is stored before step 6.
"""
