"""Whether the daemon starts on a site's settings or on the set-up."""

from pathlib import Path

from edge.files import replace_file
from edge.site.last_good import usable_settings
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, load_site
from edge.web import setup_code
from edge.web.pin import stored_pin


def site_to_run(folder: Path, setup: bool) -> Site | None:
    """None for a folder that is to be set up. Any other without settings is a mistake."""
    if (folder / FILE_NAME).exists():
        return usable_settings(folder)[1]
    is_misnamed = (folder / f"{FILE_NAME}.txt").exists()
    if folder.is_dir() and not is_misnamed and (setup or setup_code.stored_setup_code(folder)):
        return None
    return load_site(folder)


def issue_setup_code(folder: Path, site: Site | None) -> str | None:
    """A new code in place of the last; None where a PIN has taken over from it."""
    if site and stored_pin(site):
        return None
    code = setup_code.new_setup_code()
    replace_file(folder / setup_code.FILE_NAME, setup_code.setup_code_file(code), mode=0o600)
    return code
