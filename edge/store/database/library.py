"""sqlite-utils, imported without pandas.

It imports pandas wherever that is installed, only to learn one column type. That alone would take
the daemon past its memory budget on a machine that also trains.
"""

import sys

_hide_pandas = "pandas" not in sys.modules
if _hide_pandas:
    sys.modules["pandas"] = None  # type: ignore[assignment]
try:
    from sqlite_utils import Database, Migrations
finally:
    if _hide_pandas:
        del sys.modules["pandas"]

__all__ = ["Database", "Migrations"]
