import re

import pytest

from edge.text.translations import LANGUAGES, Translations


@pytest.mark.parametrize("package", ["edge.status", "edge.account"])
def test_each_entry_is_in_both_languages_with_the_same_blanks(package):
    for key, texts in Translations(package).entries.items():
        assert len(texts) == len(LANGUAGES) and all(texts), f"{key} needs English, then Korean"
        english, korean = (set(re.findall("{.*?}", text)) for text in texts)
        assert english == korean, f"{key} has other blanks in Korean than in English"
