"""What a column's header means."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from edge.hourly.history import QUANTITIES
from trainer.importing.headers.header_words import concepts_in, sense_of
from trainer.importing.headers.units import unit_name
from trainer.importing.opening.sheets import plain

PV = (
    r"(?:(?:pv|solar|ac|active|total|system|inverter|site|plant|output|real|actual|measured|"
    r"lifetime|cumulative|daily|inv ?\d+|inverter ?\d+) )*"
)
# For each role, patterns for the whole name; an earlier one is preferred.
NAMES = {
    "time": [
        (
            r"date ?time|time ?stamp|date and time|datum (?:und )?(?:uhr)?zeit|zeitstempel|"
            r"일시|측정 ?일시|날짜 시간|дата и? время"
        ),
        (
            r"(?:(?:local|valid|utc|unix|epoch|measurement|observation|"
            r"obs) )?(?:date ?)?time(?:stamp)?(?: (?:local|utc|gmt|kst))?"
        ),
        (
            r"unix|epoch|ts|dt|zeit|uhrzeit|시간|시각|hour|hr|hh mm|when|"
            r"ora|hora|heure|tijd|jam|时间|時間|時刻|время|"
            r"(?:date ?time|"
            r"timestamp) \w+|[dmy]{2,4} [dmy]{2} [dmy]{2,4}(?: h.*)?"
        ),
        r"(?:interval|period|hour|time) (?:start|beginning|end|ending)|(?:start|end)(?: at| time)?",
    ],
    "date": [
        r"(?:local )?date|datum|fecha|tanggal|日期|日付|年月日|дата|"
        r"일자|날짜|년월일|(?:거래|발전|측정) ?일자?"
    ],
    "year": ["year|yr|jahr|년|연도|年"],
    "month": ["month|mo|monat|월|月"],
    "day": ["day|dy|tag|일|日"],
    "minute": ["minute|분"],
    "issued": ["issued|issue time|issued at|init time|run time|forecast issued|발표 ?시각"],
    "station": [
        "station(?: id)?|지점(?: ?번호)?|stn(?: id)?",
        "발전 ?구분|발전소명?|발전기명|plant(?: name)?",
    ],
    "part": ["호기|(?:inverter|device)(?: id| name| sn)?|source key|manage object"],
    "latitude": ["lat(?:itude)?|위도"],
    "longitude": ["lon|lng|longitude|경도"],
    "altitude_m": ["altitude(?: m)?|elevation|노장 ?해발 ?고도|해발 ?고도"],
    "closed": ["종료일"],
    "energy_kwh": [
        "metering tot wh out|e total|etotal|energy produced|enwh|gesamtertrag|누적 ?발전량",
        PV
        + (
            "(?:energy|yield|production|generation)(?: (?:produced|generated|total|counter|"
            "today))?|ertrag|erzeugung|(?:태양광 ?)?발전량"
        ),
    ],
    "power_kw": [
        PV
        + (
            "(?:power|pv|solar|output)(?: (?:produced|output|generation|ac))?|pac|p ac|ppv|"
            "grid ms tot w|(?:ac |pv )?leistung|(?:발전 ?)?출력|발전 ?전력"
        ),
    ],
    "load_kw": [
        r"(?:(?:total|site|house|ac) )?(?:load|consumption|demand)(?: power| energy)?|"
        r"(?:energy|power) consumed|verbrauch|부하|소비 ?전력"
    ],
    "poa_wm2": [
        r"(?:poa|gti|plane of array|tilted|global tilted)(?: irradiance| global)?|"
        r"irradiance poa|int sol irr|경사면? ?일사량?"
    ],
    "ghi_wm2": [
        (
            r"ghi|globl rad|global(?: horizontal| solar)?(?: irradiance| radiation| rad)|"
            r"shortwave radiation(?: in)?|(?:수평면? ?)?일사량?"
        ),
        (
            r"(?:solar )?(?:irradiance|irradiation|radiation|rad)|slr(?: w| k w| mj)?|sw in|"
            r"(?:global|ein)strahlung|pyranometer"
        ),
    ],
    "module_temp_c": [
        r"(?:pv )?(?:module|panel|cell) temp(?:erature)?|temp(?:erature)? module|t ?mod|"
        r"tmp mdul c|modultemperatur|모듈 ?온도"
    ],
    "temp_c": [
        (
            r"(?:air|ambient|outdoor|outside|dry bulb) temp(?:erature)?|"
            r"temp(?:erature)? (?:air|out|2m)|air t ?c?|t ?(?:amb|air)|t2m|기온|외기 ?온도"
        ),
        r"temp(?:erature?|eratura|eratuur|érature)?|température|lufttemperatur|온도|suhu|温度",
    ],
    "humidity_pct": [
        r"(?:(?:relative|rel|outdoor|outside|out|air) )?hum(?:idity)?(?: 2m)?|rh|"
        r"(?:상대 ?)?습도|luftfeuchte"
    ],
    "rain_mm": [r"precip(?:itation)?|precp|강수량?|niederschlag", r"rain(?: ?fall)?"],
    "pressure_hpa": [
        r"stn pres|(?:station|surface|air|abs|absolute) pressure|현지 ?기압",
        r"(?:barometric |atmospheric )?pressure|barometer|bar|bp|기압|luftdruck",
        r"sea pres|pressure msl|(?:sea level|rel|relative) pressure|해면 ?기압",
    ],
    "wind_ms": [r"wind ?speed(?: 10m)?|ws(?: ms)?(?: s)?|wspd|풍속|windgeschwindigkeit", "wind"],
    "wind_deg": [r"wind ?dir(?:ection)?(?: 10m| d1)?|wd|wdir|풍향|windrichtung"],
    "cloud_pct": [r"(?:total )?clouds?(?: ?cover| amount)?|cloudiness|전?운량|bewölkung"],
    "soc_pct": [r"(?:battery )?(?:soc|state of charge)"],
    "curtailed": ["curtailed|curtailment"],
    "sunshine_h": [r"sun ?shine(?: duration)?|일조(?: ?시간)?"],
}
# Only forecasts have a place for these.
FORECAST_NAMES = {
    "precipitation probability": "rain_chance_pct",
    "cloud cover low": "low_cloud_pct",
    "cloud cover mid": "middle_cloud_pct",
    "cloud cover high": "high_cloud_pct",
}
# A header that is Sunstead's own name for a quantity beats all others.
OWN_NAME_RANK = -1
BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
# In brackets, such words still say what a column is, as in "Power (grid)".
QUALIFYING = {"solar", "load", "grid", "battery", "generator", "module", "tilted", "other"}
MEASURED = (*QUANTITIES, "sunshine_h", "energy_kwh")
SHORT_NAMES = {"power": "power_kw", "energy": "energy_kwh", "temp": "temp_c", "load": "load_kw"}
# Units that these makers' headers leave unsaid.
IMPLIED_UNITS = {
    "globl rad": "MJ/m2",
    "cloud amount": "tenths",
    "stn pres": "hPa",
    "precp": "mm",
    "enwh": "Wh",
    "sun shine": "h",
}


@dataclass(frozen=True)
class Meaning:
    role: str | None
    rank: int = 0
    unit: str = ""
    words: str = ""
    is_by_words: bool = False
    """Only some of its words are known, and not the whole name."""
    sign: int = 1


def _without_brackets(header: str, unit: str) -> tuple[str, str]:
    """The name and the unit. Brackets hold a unit, a qualifying word, or a mere remark."""
    text = unicodedata.normalize("NFKC", header).strip()[:200].removeprefix("sensor.")
    qualifiers = []
    for inside in re.findall(BRACKETS, text):
        if not unit_name(inside) and concepts_in(inside.casefold()) & QUALIFYING:
            qualifiers.append(inside)
        elif not re.fullmatch(r"avg|mean|average|\d*", inside.strip(), re.I):
            unit = unit if unit_name(unit) else inside
    name, _, device = re.sub(BRACKETS, " ", text).partition(" | ")
    if concepts_in(device.casefold()) & QUALIFYING:
        qualifiers.append(device)
    return " ".join([name, *qualifiers]), unit


def _without_last_unit(text: str, unit: str) -> tuple[str, str]:
    """As in `Leistung in W`, `power_kw`, and before a remark in `Temp, °F (S/N 12)`."""
    if (tail := re.search(r"(?:\s+in\s+|[\s_,/]+)(\S{1,6})\s*$", text)) and tail.start():
        last = tail[1].rpartition("_")[2]
        if not unit_name(unit) and unit_name(last) and last.lower() not in ("in", "min"):
            return text.rstrip().removesuffix(last).rstrip().removesuffix(" in"), last
    return text, unit


@lru_cache(maxsize=4096)
def meaning(header: str, unit: str = "") -> Meaning:
    """`unit` comes from a row of units or a legend, if there is one."""
    own = plain(header).replace(" ", "_")
    if own in MEASURED:
        suffix = own.rpartition("_")[2].replace("curtailed", "fraction")
        return Meaning(own, OWN_NAME_RANK, unit if unit_name(unit) else suffix, own)
    text, unit = _without_last_unit(*_without_brackets(header, unit))
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))
    words = re.sub(r"^(?:avg|average|mean) | (?:avg|average|mean|tot|smp|wvt)$", "", words)
    squeezed = words.replace(" ", "")
    implied = {name.replace(" ", ""): implied_unit for name, implied_unit in IMPLIED_UNITS.items()}
    for role, patterns in NAMES.items():
        for rank, pattern in enumerate(patterns):
            # Letter case may have been lost, and with it the breaks between words.
            if re.fullmatch(pattern.replace(" ?", "").replace(" ", ""), squeezed):
                return Meaning(role, rank, unit or implied.get(squeezed, ""), words)
    if sense := sense_of(words, unit_name(unit) or unit):
        return Meaning(sense.role, sense.rank, unit, words, is_by_words=True, sign=sense.sign)
    return Meaning(None, 0, unit, words)


def header_concepts(header: str) -> set[str]:
    return concepts_in(meaning(header).words)
