"""The device profiles that a site brings itself, in its `profiles` folder."""

from pathlib import Path

from edge.text.user_text import MB, read_text

LIMIT_BYTES = MB // 4


def own_profile_text(folder: Path, profile: str) -> str | None:
    """The site's file for this profile, which wins over a shipped one of the same name."""
    name = profile.removeprefix("profiles/").removesuffix(".toml").casefold()
    files = sorted((folder / "profiles").glob("*.[tT][oO][mM][lL]"))
    path = next((file for file in files if file.stem.casefold() == name), None)
    return None if path is None else read_text(path, LIMIT_BYTES)
