"""Tells the code page of text that is not Unicode, which no file marks."""

import re
from itertools import islice

WESTERN = "cp1252"
# Words of tables. In any other code page, their bytes make nonsense.
WORDS = {
    "cp949": "일시|일자|시간|시각|날짜|지점|발전|출력|전력|기온|온도|일사|관측|호기|℃|°C",
    "gbk": "时间|时刻|日期|功率|发电|电量|电站|光伏|温度|气温|辐照|站点|名称|℃|°C",
    "cp932": "時間|時刻|日時|日付|年月|発電|電力|出力|気温|温度|日射|地点|名称|℃|°C",
    "cp950": "時間|日期|功率|發電|電量|溫度|氣溫|日射|測站|名稱|℃|°C",
    "cp1251": "время|дата|мощност|энерги|выработ|температур|станци|нагрузк|потужн|енергі",
}
# The bytes of each script's usual letters. Of two that fit alike, the first is taken.
LETTERS = {
    "cp949": rb"(?:[\xa1-\xc8][\xa1-\xfe])+",
    "cp1251": rb"[\xc0-\xff\xa8][\xe0-\xff\xb8\xb3\xba\xbf]{2,}|[\xc0-\xdf]{3,}",
    "gbk": rb"(?:[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]){2,}",
    "cp932": rb"(?:[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]){2,}",
}
LEAST_FIT = 0.7
MOST_WORDS = 2000


def proven_encoding(data: bytes) -> str | None:
    """The one in which it has most known words. That is UTF-8 if only a few bytes are damaged."""
    foreign = _foreign_words(data)
    patterns = {"utf-8": "|".join(WORDS.values()).replace("|°C", ""), **WORDS}
    counts = {
        encoding: len(set(re.findall(words, foreign.decode(encoding, "replace"), re.IGNORECASE)))
        for encoding, words in patterns.items()
    }
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def likeliest_code_page(data: bytes) -> str:
    """Other scripts come in runs of high bytes, and Western accents mostly alone."""
    foreign = _foreign_words(data)
    fits = {
        code_page: _count_high(b"".join(re.findall(letters, foreign)))
        for code_page, letters in LETTERS.items()
    }
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] > LEAST_FIT * _count_high(foreign) else WESTERN


def _foreign_words(data: bytes) -> bytes:
    """A character's second byte may be ASCII."""
    words = islice(re.finditer(rb"[\x80-\xff][\x40-\xff]{0,200}", data), MOST_WORDS)
    return b" ".join(word[0] for word in words)


def _count_high(data: bytes) -> int:
    return sum(byte > 0x7F for byte in data)
