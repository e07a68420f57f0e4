import shutil

import pytest

from edge.site.settings_file import load_site


@pytest.fixture
def site(trained, tmp_path):
    """A copy of the trained site, to change."""
    return load_site(shutil.copytree(trained.folder, tmp_path / "site"))
