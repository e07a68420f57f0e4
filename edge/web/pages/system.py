"""The System page. Its template reads the devices, the model and the stick from the live state."""

import shutil
from typing import Any

from edge.models.model_folder import previous_path
from edge.status.balance import verdict_text
from edge.status.live_state import LiveState
from edge.status.wording import Wording


def system_page(say: Wording, state: LiveState) -> dict[str, Any]:
    site, database = say.site, say.site.database_path
    return {
        "balance_text": verdict_text(say, state.balance),
        "can_go_back": previous_path(site).exists(),
        "database_mb": database.stat().st_size / 1e6 if database.exists() else 0.0,
        "free_mb": shutil.disk_usage(site.folder).free / 1e6,
        "backups": len(list(site.folder.glob("backups/*.db"))),
    }
