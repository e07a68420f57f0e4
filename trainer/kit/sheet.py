"""The sheet for the cabinet's door: how a phone reaches one controller."""

import io
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import jinja2
from segno import QRCode, helpers, make_qr

from edge.files import replace_file
from trainer.kit.hotspot import ADDRESS, Hotspot


@dataclass(frozen=True)
class Sheet:
    host_name: str
    setup_code: str
    hotspot: Hotspot | None

    @property
    def address(self) -> str:
        return f"http://{self.host_name}.local"

    def text(self, has_qr_code: bool) -> str:
        lines = [f"Address:      {self.address}", f"Set-up code:  {self.setup_code}"]
        if self.hotspot:
            lines.append(f"Wi-Fi:        {self.hotspot.ssid}, where it is also http://{ADDRESS}")
            lines.append(f"Password:     {self.hotspot.password}")
            if has_qr_code:
                drawing = io.StringIO()
                _wifi_code(self.hotspot).terminal(drawing, compact=True)
                lines.append(drawing.getvalue())
        return "\n".join(lines)

    def write(self, path: Path) -> None:
        template = (files("trainer.kit") / "sheet.html").read_text("utf-8")
        page = jinja2.Template(template, autoescape=True, trim_blocks=True).render(
            sheet=self,
            hotspot_address=f"http://{ADDRESS}",
            wifi_code=self.hotspot and _svg(_wifi_code(self.hotspot)),
            address_code=_svg(make_qr(f"http://{ADDRESS}" if self.hotspot else self.address)),
        )
        replace_file(path, page.encode(), mode=0o600)


def _wifi_code(hotspot: Hotspot) -> QRCode:
    return make_qr(helpers.make_wifi_data(hotspot.ssid, hotspot.password, "WPA"), error="q")


def _svg(code: QRCode) -> str:
    return code.svg_inline(omitsize=True, light="white")
