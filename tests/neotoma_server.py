"""A stand-in for Neotoma's service on this machine, with simulated datasets. It pages, and fails as it is told."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

RADIOCARBON, CALIBRATED = "Radiocarbon years BP", "Calibrated radiocarbon years BP"
MOST_A_PAGE = 7


def datum(name, value, group="TRSH", element="pollen", units="NISP", context=None):
    keys = ("variablename", "value", "ecologicalgroup", "element", "units", "context")
    return dict(zip(keys, (name, value, group, element, units, context), strict=True))


def _point(place):
    return json.dumps({"type": "Point", "coordinates": place[::-1]})


def simulated_site(number, name, counts, place=(60.0, 10.0), scales=(RADIOCARBON,), extras=(), is_dated=True):
    """`counts` has a row for every 10 cm. They are listed from the bottom up. The first scale is the default."""

    def age(depth, scale):
        return {RADIOCARBON: 20 * depth, CALIBRATED: 23 * depth}.get(scale, 1950 - depth)

    def control(depth):
        lab = {"geochronage": 20 * depth, "geochronerrorolder": 40, "agetype": RADIOCARBON, "labnumber": f"X-{depth}"}
        limits = dict.fromkeys(["agelimitolder", "agelimityounger"])
        return {
            "depth": depth,
            "chroncontroltype": "Radiocarbon",
            "chroncontrolage": 20 * depth,
            "geochron": lab,
        } | limits

    depths = [10 * (row + 1) for row in range(len(counts))]
    samples = [
        {
            "sampleid": 1000 * number + depth,
            "depth": depth,
            "ages": [{"chronologyid": k + 1, "age": age(depth, one), "agetype": one} for k, one in enumerate(scales)],
            "datum": [*(datum(taxon, int(value)) for taxon, value in row.items() if value), *extras],
        }
        for depth, (_, row) in zip(depths, counts.iterrows(), strict=True)
    ]
    controls = [control(depth) for depth in depths[::3]] if is_dated else []
    chronologies = [
        {"chronologyid": k + 1, "chroncontrols": controls, "chronology": {"isdefault": True, "modelagetype": one}}
        for k, one in enumerate(scales)
    ]
    dataset = {"datasetid": number, "datasettype": "pollen", "database": "Simulated", "doi": None, "datasetpi": None}
    unit = {"dataset": dataset | {"samples": samples[::-1]}, "defaultchronology": 1}
    unit["chronologies"] = [{"chronology": one} for one in chronologies]
    return {"sitename": name, "geography": _point(place), "collectionunit": unit}


def reply(data):
    return json.dumps({"status": "success", "data": data, "message": "Retrieved all tables"}).encode()


class _Handler(BaseHTTPRequestHandler):
    def _matching(self, query):
        for site in self.server.sites.values():
            longitude, latitude = json.loads(site["geography"])["coordinates"]
            corners = json.loads(query["loc"])["coordinates"][0] if "loc" in query else [[-180, -90], [180, 90]]
            across, up = zip(*corners, strict=True)
            is_inside = min(across) <= longitude <= max(across) and min(up) <= latitude <= max(up)
            if is_inside and query.get("sitename", "").strip("%").casefold() in site["sitename"].casefold():
                dataset = site["collectionunit"]["dataset"] | {"samples": None}
                yield {"site": {"sitename": site["sitename"], "geography": site["geography"], "datasets": [dataset]}}

    def _answer(self):
        path, query = urlsplit(self.path).path, dict(parse_qsl(urlsplit(self.path).query))
        if "/downloads/" in path:
            site = self.server.sites.get(int(path.rpartition("/")[2]))
            return reply([{"site": site}] if site else [])
        return reply(list(self._matching(query))[int(query["offset"]) :][: min(int(query["limit"]), MOST_A_PAGE)])

    def do_GET(self):
        self.server.asked.append(self.path)
        fault, body = self.server.faults.pop(0) if self.server.faults else None, self._answer()
        if fault == "silent":
            self.server.is_over.wait()
            return
        if isinstance(fault, int):
            body = b'{"status":"failure","data":"the pool is empty"}' if fault == 500 else b""
        body = b"<html>Sign in</html>" if fault == "proxy" else body
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        if fault == 429:
            self.send_header("Retry-After", "7")
        self.end_headers()
        self.wfile.write(body[: 20 if fault in ("cut", "stalls") else None])
        if fault == "stalls":
            self.server.is_over.wait()

    def log_message(self, *_):
        pass


@contextmanager
def neotoma(sites):
    """A server, with its `address` and the paths `asked`. Each request takes the first of its `faults`, if any."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.sites = {site["collectionunit"]["dataset"]["datasetid"]: site for site in sites}
        server.faults, server.asked, server.is_over = [], [], threading.Event()
        server.address = f"http://127.0.0.1:{server.server_port}/v2.0/data"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.is_over.set()
            server.shutdown()
