import pytest

from edge.text.user_text import encoding_of


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("gbk", "时间,功率(kW)"),
        ("gbk", "time,功率"),  # these bytes are also Korean syllables
        ("gbk", "station\n张家口"),
        ("cp932", "日時,発電電力量[kWh]"),
        ("cp932", "station\n八丈島ソーラー"),
        ("cp950", "觀測時間,氣溫(℃)"),
        ("cp1251", "ДАТА;Мощность, кВт"),
        ("cp1251", "station\nУлан-Удэ"),
        ("cp949", "일시,기온(°C)"),
        ("cp949", "station\n목포"),
        ("cp1252", "Größe;Außentemperatur (°C);W/m²;Produção;Jyväskylä;Sää"),
        ("cp1252", "l\u2019été \u2013 “Île”…"),
    ],
)
def test_a_code_page_is_told_from_a_few_words(encoding, text):
    assert encoding_of(f"{text}\n".encode(encoding)) == encoding


@pytest.mark.parametrize("text", ["时间,功率", "Zähler,Jyväskylä"])
def test_a_damaged_byte_leaves_the_rest_in_utf8(text):
    assert encoding_of(text.encode() + b"\xff\n") == "utf-8"
