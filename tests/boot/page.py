"""Fills in the controller's forms as a browser with no scripts would."""

import json
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass, field
from html.parser import HTMLParser

PIN = "4711"


@dataclass
class Form:
    action: str
    values: dict = field(default_factory=dict)
    buttons: dict = field(default_factory=dict)


class Forms(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found, self._select = [], None
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        name, value = given.get("name"), given.get("value") or ""
        is_sent = given.get("type") not in ("checkbox", "radio") or "checked" in given
        if tag == "form":
            self.found.append(Form(given.get("action") or ""))
        elif tag == "button" and self.found:
            self.found[-1].buttons[given.get("id")] = {name: value} if name else {}
        elif tag == "select":
            self._select = name
        elif tag == "option" and self._select:
            if "selected" in given or self._select not in self.found[-1].values:
                self.found[-1].values[self._select] = value
        elif tag == "input" and name and is_sent:
            self.found[-1].values[name] = value

    def handle_endtag(self, tag):
        if tag == "select":
            self._select = None


class Page:
    def __init__(self, port):
        self._base = f"http://127.0.0.1:{port}"
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )
        self.text, self.path = "", "/"

    def open(self, path, values=None, patience_s=20):
        """The page's text, which is empty while the controller does not answer."""
        body = None if values is None else urllib.parse.urlencode(values).encode()
        try:
            with self._opener.open(self._base + path, body, patience_s) as reply:
                self.text, self.path = reply.read().decode(), reply.url.removeprefix(self._base)
        except urllib.error.HTTPError as error:
            self.text = error.read().decode()
        except OSError:
            self.text = ""
        if 'id="unlock"' in self.text and "pin" not in (values or ()):
            self.press("unlock", pin=PIN)
        return self.text

    def press(self, button, having=(), **typed):
        """The button with this id, in the first form that has these values."""
        forms = [form for form in Forms(self.text).found if button in form.buttons]
        forms = [form for form in forms if dict(having).items() <= form.values.items()]
        assert forms, f"{self.path} has no button {button}: {self.text}"
        values = forms[0].values | forms[0].buttons[button] | typed
        self.open(urllib.parse.urljoin(self.path, forms[0].action), values, patience_s=300)
        return self.text

    def trusts_the_clock(self):
        status = self.status()
        return bool(status) and all(alarm["kind"] != "clock" for alarm in status["alarms"])

    def status(self):
        text = self.open("/api/status")
        return json.loads(text) if text.startswith("{") else {}
