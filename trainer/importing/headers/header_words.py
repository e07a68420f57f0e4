"""Understands a header by the words in it, where its whole name is not known.

The stems are English, German, Dutch, French, Italian, Spanish, Portuguese, Indonesian, Russian,
Korean, Chinese and Japanese, without accents. They match inside compounds unless they say
otherwise.
"""

import re
import unicodedata
from dataclasses import dataclass

from trainer.importing.headers.units import find_unit

STEMS = {
    "solar": r"\bpv|pv\b|\bfv\b|solar|solair|photovolta|fotovolta|\bzon(?:ne|\b)|surya|\bplts\b"
    r"|\barray|\bmppt|태양광|光伏|太阳能|太陽光|太陽能|солнеч|\bсэс\b|\bфэ[мс]\b",
    "yield": r"yield|generat(?:ion|ed)|produ[ckzt]|prodott|produit|ertrag|erzeug|opbrengst|opwek"
    r"|opgewekt|genera(?:cion|d[ao]|zione|ta)|gera(?:cao|da)|rendiment|\bresa\b|pembangkitan"
    r"|dihasilkan|발전(?!기)|发电(?!机)|發電(?!機)|発電(?!機)|выработ|генераци",
    "inverter": r"inverter|\binv\b|wechselrichter|\bwr\b|omvormer|onduleur|inversor|인버터|逆变器"
    r"|パワコン|\bpac\b|инвертор",
    "load": r"\bloads?\b|consum|demand|usage|\bused?\b|\bhome\b|\bhouse|verbrauch|\blast\b"
    r"|verbruik|belasting|consomm|\bcaric(?:o|hi)\b|beban|konsumsi|pemakaian|부하|소비|사용량"
    r"|负载|負載|负荷|負荷|用电|用電|消費|消耗|使用量|потреблен|потребител|нагрузк|\butenz|\bcargas\b",
    "power": r"power|leistung|vermogen|puissance|poten[zc]|\bdaya\b|\bp(?:ac|dc|pv)\b|\bwatts?\b"
    r"|전력|출력|功率|電力(?!量)|出力|мощност",
    "energy": r"energ|yield|ertrag|opbrengst|전력량|발전량|电量|電量|電力量|энерги",
    "counter": r"lifetime|cumul|acumul|counter|zahler|contator|compteur|today|daily|heute|tages"
    r"|\boggi\b|odiern|giornalier|\bhoy\b|\bhoje\b|diari[ao]|vandaag|\bjour|harian|누적|금일|累计"
    r"|累計|積算|当日|今日|сегодня|счетчик",
    "battery": r"batt|bater|\bbat\b|akku|\baccu\b|speicher|storage|powerwall|배터리|축전지|电池"
    r"|電池|储能|аккумул|\bакб\b|(?<!солнечнои )(?<!солнечных )батаре",
    "discharge": r"discharg|entlad|entnahme|ontla|decharg|scaric|descarg|\bfrom\b|\baus\b"
    r"|방전|放电|放電|разряд",
    "both ways": r"\bcharg\w* (?:and )?discharg|\bdischarg\w* (?:and )?charg|充放[电電]|충방전",
    "charge": r"charg|ladung|laden|laad|carica|carga|pengisian|\bto\b|gespeichert|충전|充电|充電"
    r"|заряд",
    "state of charge": r"\bsoc\b|state of charge|ladezustand|ladestand|fullstand|laadtoestand"
    r"|etat de charge|stato di carica|estado de carga|충전 ?(?:상태|율)"
    r"|잔량|荷电状态|剩余电量|残量|уровень заряда",
    "fill level": r"charg|capacity|level|remaining|nive[al]|livello|carica|carga|stand|电量",
    "generator": r"genset|generator|diesel|\bgen (?:power|energy)|aggregaa?t|electrogen"
    r"|elettrogen|generador|generateur|gerador|발전기|发电机|発電機|(?<!ветро)генератор|\bдгу\b",
    "turbine": r"turbin|hydro|eolic|eolien|windkraft|aerogen|풍력|수력|风电|風力|水力"
    r"|ветрогенер",
    "grid": r"grid|mains|utility|netz|\bnet\b|reseau|\brete\b|\bred\b|\brede\b|\bpln\b|jaringan"
    r"|export|import|feed|einspeis|bezug|purchas|\bsold\b|bought|immess|prelev|inje[ct]|inyec"
    r"|teruglever|계통|수전|电网|上网|購|购|買電|売電|\bсет[иь]\b",
    "irradiance": r"irradia|radia[tczs]|insola|strahlung|straling|irraggia|rayonnement"
    r"|ensoleill|pyranom|\bghi\b|\bpoa\b|일사|辐照|辐射|輻射|日射|радиаци|инсоляци",
    "tilted": r"\bpoa\b|plane|tilt|inclin|geneigt|modul|panel|경사|倾斜|斜面|наклон",
    "other light": r"diffus|difus|dire[ckt]|\bdni\b|\bdhi\b|beam|normal|reflect|long ?wave|\bnet\b"
    r"|\buv|clear|terrestrial|\bout|\bup|산란|직달|散射|直射|直達|рассеян|прямая",
    "temperature": r"temp(?!o\b|s\b)|suhu|온도|기온|温度|溫度|气温|気温|氣溫|температур",
    "air": r"\bair\b|ambien|outdoor|outside|extern|exterieur|exterior|estern|aussen|umgebung|luft"
    r"|buiten|omgeving|\baria\b|\baire?\b|\bar\b|udara|lingkungan|외기|대기|기온|环境|外気|气温"
    r"|気温|氣溫|воздух|наружн",
    "module": r"modul|panel|paneel|pannell|panneau|painel|\bcell\b|모듈|组件|モジュール|パネル"
    r"|модул|панел",
    "humidity": r"humid|humed|\bumid|feucht|vochtig|kelembab|kelembap|습도|湿度|濕度|влажност",
    "wind": r"wind|\bvento?\b|viento|angin|风|風|ветер|ветра",
    "speed": r"speed|geschwindig|snelheid|vitesse|veloci|kecepatan|速|скорост",
    "direction": r"\bdir|richt|\barah\b|向|направлен",
    "rain": r"\brain|precipita|niederschlag|neerslag|pluie|pioggia|lluvia|chuva|hujan|降水|雨量"
    r"|осадк",
    "string": r"\bp?dc\b|\bcc\b|string|\bmppt? ?\d|\bp?pv ?\d|직류|直流",
    "total": r"total|gesamt|totaal|\bsum\b|\ball\b|합계|总|總|合計|всего|итого|суммарн",
    # What makes a column something else than the plain measurement.
    "other": r"\bmax|\bmin(?:imum)?\b|peak|limit|\bset|rated|nominal|install|forecast|predict"
    r"|prognos|expect|estimat|theoret|target|reactiv|reattiv|reativ|blind|apparent|schein|factor"
    r"|volt(?!a[iï])|spannung|tension|current(?! power)|corrente|freq|status|\bmode\b|\bunits?\b"
    r"|\bflag|\bqc\b|\bstd|\bsd\b|uncert|source|specific|spezif|ratio\b|\brate\b|percent|self"
    r"|eigen|autocons|direct(?:ly)? cons|consumed direct|direktverb|\bloss|cost|price|revenue|co2"
    r"|month|year|week|yesterday|indoor|inside|\bin temp|\bdew|gust|chill|feels|vehicle|\bev\b"
    r"|\bhi\b|\bsoil|\bleaf|water temp|direkt verb|wattpilot|temperation"
    r"|напряжен|\bток\b|частот|реактивн|\bмакс|\bмин\b|минимал|прогноз|собственн|месяц"
    r"|wallbox|heat|pump|boiler|최대|최저|최고|예측|누계|无功|电压|电流|電圧|電流|最大|最高|最低|自用",
}
_PATTERNS = {concept: re.compile(stems) for concept, stems in STEMS.items()}
# Words that may stand beside a plain "power" or "energy" without making it something else's.
NEUTRAL_WORDS = re.compile(
    r"\d+|[ad]c|[lp]\d|a[ct]+i[vef]+[aoe]?|real|instant\w*|istant\w*|moment\w*|current|actu\w+|aktuell\w*"
    r"|avg|average|mean|medi[ao]|moyenne|out|output|plant|system|site|anlage|di|de|da|du|la|of|pro"
)
TIME_WORDS = re.compile(
    r"time|\bdat[aeo]\b|datum|zeit|tijd|heure|horodat|\bora(?:rio)?\b|\bhora|fecha|waktu|tanggal"
    r"|\bjam\b|period|시간|시각|일시|时间|時間|時刻|日時|日期|日付|дата|время"
)


@dataclass(frozen=True)
class Sense:
    """What the words say. Of rivals for one role, the lowest rank is preferred."""

    role: str
    rank: int = 0
    sign: int = 1


def without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFD", text)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def concepts_in(words: str) -> set[str]:
    words = without_accents(re.sub(r"(?<=[a-z])(?=\d)", " ", words))
    return {concept for concept, pattern in _PATTERNS.items() if pattern.search(words)}


def sense_of(words: str, unit: str) -> Sense | None:
    """`words` are a header's, in lower case. A unit that is stated must suit the sense."""
    concepts = concepts_in(words)
    if "other" in concepts:
        return None
    if concepts == {"inverter"} and re.fullmatch(r"[^\W\d]+ ?\d+", words):
        concepts.add("power")
    sense = _weather_sense(concepts) or _charge_sense(concepts, unit) or _flow_sense(concepts, unit)
    if sense and sense.role in ("power_kw", "energy_kwh") and _names_another_thing(words, concepts):
        return None
    if sense and unit and not find_unit(sense.role.replace("energy_kwh", "power_kw"), unit):
        return None
    return sense


def _names_another_thing(words: str, concepts: set[str]) -> bool:
    """As `washing machine power` does."""
    if concepts & {"solar", "yield", "inverter"}:
        return False
    return not all(
        concepts_in(word) or NEUTRAL_WORDS.fullmatch(word)
        for word in without_accents(words).split()
    )


def _weather_sense(concepts: set[str]) -> Sense | None:
    if "irradiance" in concepts and not concepts & {"other light", "temperature", "counter"}:
        return Sense("poa_wm2" if "tilted" in concepts else "ghi_wm2")
    if "temperature" in concepts and not concepts & {"battery", "inverter"}:
        if "module" in concepts:
            return Sense("module_temp_c")
        return Sense("temp_c") if "air" in concepts else None
    if "humidity" in concepts:
        return Sense("humidity_pct")
    if "wind" in concepts and concepts & {"speed", "direction"}:
        return Sense("wind_deg" if "direction" in concepts else "wind_ms")
    return Sense("rain_mm") if "rain" in concepts else None


def _charge_sense(concepts: set[str], unit: str) -> Sense | None:
    if "state of charge" in concepts or (
        unit == "%" and "battery" in concepts and "fill level" in concepts
    ):
        return Sense("soc_pct")
    return None


def _flow_sense(concepts: set[str], unit: str) -> Sense | None:
    is_flow = concepts & {"power", "energy", "yield"} or find_unit("power_kw", unit)
    if not is_flow or concepts & {"grid", "irradiance", "temperature"}:
        return None
    rank = 0 if "total" in concepts else 1
    if "both ways" in concepts:
        return Sense("battery_kw")
    if "battery" in concepts:
        if concepts & {"solar", "load", "generator"}:
            return None  # only one of the flows into or out of it
        return Sense("battery_kw", 0, -1 if "discharge" in concepts else 1)
    if "load" in concepts:
        return None if concepts & {"solar", "generator", "discharge"} else Sense("load_kw", rank)
    if concepts & {"turbine", "wind"}:
        return Sense("other_kw", rank)
    if "generator" in concepts and "solar" not in concepts:
        return Sense("generator_kw", rank)
    if concepts & {"charge", "discharge"} and "solar" not in concepts:
        return None
    if not concepts & {"solar", "yield", "inverter", "power", "energy"}:
        return None
    # A total is best, a string's DC is worse, and a column that does not say solar is worst.
    if "string" in concepts:
        rank += 2
    if not concepts & {"solar", "yield"}:
        rank += 4
    is_energy = "energy" in concepts and "power" not in concepts
    return Sense("energy_kwh" if is_energy else "power_kw", rank)
