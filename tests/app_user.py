"""Someone who uses the app without a browser."""

import io
import json
import re
import time
from html import unescape
from urllib.parse import unquote

from werkzeug.test import Client

from paleoflow._app.desk import Desk
from paleoflow._app.server import application
from support import clear_tables

HOST = "http://127.0.0.1:8123"
TAXA, CLIMATE = clear_tables(50)
TAXA = TAXA.rename(columns={"taxon 1": "<img src=x>", "taxon 2": "Betula"})
CORE = TAXA[38:].rename(columns={"Betula": "Betla"}).assign(**{"age (yr BP)": range(0, 1200, 100)})


class User:
    def __init__(self, folder):
        self.desk = Desk(folder / "home", folder / "recent.json")
        self.client, self.study = Client(application(self.desk, "token")), "/token/"

    def ask(self, path, method="GET", **options):
        return self.client.open(
            path if path.startswith("/") else self.study + path, method=method, **{"base_url": HOST} | options
        )

    def post(self, path, status=204, /, **data):
        response = self.ask(path, "POST", data=data)
        assert response.status_code == status, response.text
        if status == 303:
            self.study = re.match(r"/token/study/\w+/", response.location)[0]
            self.folder = self.desk.known()[0]
        return unescape(response.text) or unquote(response.headers.get("Said", ""))

    def see(self, path):
        while "data-poll" in (response := self.ask(path)).text:
            time.sleep(0.05)
        assert response.status_code == 200, response.text
        return response.text

    def give(self, key, name, data, **more):
        data = data if isinstance(data, bytes) else data.to_csv().encode()
        self.post("upload", key=key, file=(io.BytesIO(data), name), **more)

    def remedies(self, path):
        return [json.loads(unescape(one)) for one in re.findall(r'name="remedy" value="([^"]*)"', self.see(path))]

    def forms(self, path, action):
        """The hidden fields of each form of a page that posts to `action`, by the words of its first button."""
        each = re.findall(rf'<form[^>]*action="[^"]*/{action}"[^>]*>(.*?)</form>', self.see(path), re.DOTALL)
        found = (
            (re.search(r"<button[^>]*>(.*?)</button>", one), re.findall(r'"hidden" name="(\w+)" value="([^"]*)"', one))
            for one in each
        )
        return {
            unescape(button[1]): {name: unescape(value) for name, value in fields} for button, fields in found if button
        }

    @property
    def values(self):
        return self.desk.open(self.folder).folder.values
