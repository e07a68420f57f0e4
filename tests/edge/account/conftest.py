import pytest

from tests.support.account import diesel_site


@pytest.fixture
def site(tmp_path):
    return diesel_site(tmp_path / "site")
