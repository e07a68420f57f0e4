"""How much a sensor or a charger may show in the dark, steadily and with nothing wrong."""

DARK_WM2 = 20.0
LEAST_DARK_KW, DARK_SHARE = 0.02, 0.002


def dark_kw(rated_kw: float) -> float:
    return max(LEAST_DARK_KW, DARK_SHARE * rated_kw)
