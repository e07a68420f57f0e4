"""What to tell somebody whose Python lacks a module."""

import os

EXTRAS = {
    "train": "eccodes joblib matplotlib onnx openpyxl pandas pip pvlib scipy segno sklearn "
    "threadpoolctl tqdm",
    "lab": "lightgbm optuna torch xgboost",
    "cluster": "dask distributed",
}


def missing_module(user: str, error: ImportError) -> str:
    """One line. It names an extra only if installing that would help."""
    package = (error.name or "").partition(".")[0]
    extra = next((name for name, packages in EXTRAS.items() if package in packages.split()), None)
    if extra is None or not isinstance(error, ModuleNotFoundError):
        return (
            f"{user} cannot load a module ({error}); install Sunstead again in a new virtual "
            "environment, and report this if it persists"
        )
    quote = '"' if os.name == "nt" else "'"
    return (
        f"{user} needs the {extra} extra ({package} is not installed); "
        f"in Sunstead's source folder run: pip install {quote}.[{extra}]{quote}"
    )
