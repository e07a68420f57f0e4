"""Which GRIB parameters are taken, and what each becomes."""

from dataclasses import dataclass

from edge.clock import HOUR_S

EAST, NORTH = "east_ms", "north_ms"
ZERO_CELSIUS_K = 273.15


@dataclass(frozen=True)
class Parameter:
    column: str
    factor: float = 1
    offset: float = 0
    is_sum: bool = False
    """Whether it adds up over a range of hours. Any other is a mean over its range."""
    rank: int = 0
    """Of two that give one column, the lower is preferred."""


SEA_LEVEL_PRESSURE = Parameter("pressure_hpa", 0.01, rank=1)
RAIN_RATE = Parameter("rain_mm", HOUR_S, rank=1)
CLOUD = Parameter("cloud_pct")

# By ecCodes' short name, in lower case and without its mark for a mean.
PARAMETERS = {
    "2t": Parameter("temp_c", offset=-ZERO_CELSIUS_K),
    "2r": Parameter("humidity_pct"),
    "10u": Parameter(EAST),
    "10v": Parameter(NORTH),
    "sp": Parameter("pressure_hpa", 0.01),
    "tp": Parameter("rain_mm", is_sum=True),
    "ssrd": Parameter("ghi_wm2", 1 / HOUR_S, is_sum=True),
    **dict.fromkeys(("prmsl", "msl"), SEA_LEVEL_PRESSURE),
    "mslet": Parameter("pressure_hpa", 0.01, rank=2),
    **dict.fromkeys(("prate", "tprate"), RAIN_RATE),
    **dict.fromkeys(("tcc", "clct"), CLOUD),
    **dict.fromkeys(("sdswrf", "dswrf", "grad"), Parameter("ghi_wm2")),
}
UNIT_FACTORS = {"(0 - 1)": 100, "m": 1000}

# The codes of level types: the surface, the whole atmosphere, and the same as one layer.
WHOLE_SKY = (1, 10, 200)
# GRIB 1, and DWD's tables, give a general name where the level settles the meaning.
NAMES_BY_LEVEL = {
    ("r", "heightAboveGround", 2): "2r",
    ("relhum_2m", "heightAboveGround", 2): "2r",
    ("t_2m", "heightAboveGround", 2): "2t",
    ("u_10m", "heightAboveGround", 10): "10u",
    ("v_10m", "heightAboveGround", 10): "10v",
    ("pres", "meanSea", 0): "msl",
    ("pmsl", "meanSea", 0): "msl",
    ("tot_prec", "surface", 0): "tp",
}
# ecCodes names these only for some centres. GRIB 2: discipline, category and number.
# GRIB 1: centre, table and number.
UNNAMED = {
    (2, "0.1.8"): ("tp", "kg m**-2"),
    (2, "0.6.1"): ("tcc", "%"),
    (1, "7.2.204"): ("dswrf", "W m**-2"),
    (1, "7.2.130"): ("mslet", "Pa"),
}

CENTRES = {"kwbc": "gfs", "ecmf": "ecmwf", "edzw": "icon", "rksl": "kma-model"}
NCEP_PROCESSES = {84: "nam", 107: "gefs"}


def parameter_of(name: str, level_type: str, level: int, level_code: int) -> Parameter | None:
    name = name.lower().removeprefix("avg_").removesuffix("_av")
    parameter = PARAMETERS.get(NAMES_BY_LEVEL.get((name, level_type, level), name))
    return None if parameter is CLOUD and level_code not in WHOLE_SKY else parameter


def source_of(centre: str, process: int) -> str:
    if centre == "kwbc" and process in NCEP_PROCESSES:
        return NCEP_PROCESSES[process]
    return CENTRES.get(centre, f"grib-{centre}")
