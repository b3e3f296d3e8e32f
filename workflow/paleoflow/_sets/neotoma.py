"""Asking Neotoma's service for datasets. It fails now and then, and gives long answers a page at a time."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from typing import Any, NamedTuple

import requests

from paleoflow._codes import Error
from paleoflow._tables.formats.neotoma import Site, as_download, site_location

SERVICE = "https://api.neotomadb.org/v2.0/data"
_SECONDS, _PAUSES, _LONGEST_PAUSE = 30, (0.5, 1, 2, 4), 60
_PAGE, _MOST_READ, MOST_FOUND = 250, 1000, 200
_OF_CORES = ("pollen", "diatom", "testate amoebae", "chironomid", "ostracode", "cladocera", "dinoflagellates")


def _base() -> str:
    """With a mirror, nothing is asked of the real service."""
    mirror = os.environ.get("PALEOFLOW_MIRROR")
    return (os.environ.get("PALEOFLOW_NEOTOMA") or (f"{mirror.rstrip('/')}/neotoma" if mirror else SERVICE)).rstrip("/")


class _Failure(NamedTuple):
    cause: str
    may_pass: bool = True
    wait: float = 0


def _data_in(content: bytes) -> Any:
    """A list, or else the words of a failure, if any."""
    with suppress(ValueError, LookupError, TypeError):
        return json.loads(content)["data"]


def _once(address: str, query: dict[str, Any]) -> list[Any] | _Failure:
    try:
        reply = requests.get(address, query, timeout=_SECONDS)
    except requests.RequestException as error:
        is_slow = "timed out" in str(error).casefold()
        return _Failure(
            f"no answer came in {_SECONDS} seconds" if is_slow else "no connection could be made, or it was lost"
        )
    if isinstance(data := _data_in(reply.content), list) and reply.ok:
        return data
    if reply.ok:
        return _Failure("the answer is not Neotoma's. It may be cut short, or be a page from a proxy")
    cause = f"the server answered {reply.status_code}" + (f" ({data[:200]})" if isinstance(data, str) else "")
    wait = float(asked) if (asked := reply.headers.get("Retry-After", "")).isdecimal() else 0
    return _Failure(cause, (reply.status_code == 429 or reply.status_code >= 500) and wait <= _LONGEST_PAUSE, wait)


def _ask(path: str, **query: Any) -> list[Any]:
    """It tries a few times, for as long as one slow answer may take twice."""
    address, began = f"{_base()}/{path}", monotonic()
    if not address.startswith(("http://", "https://")):
        if Path(address).is_file() and isinstance(data := _data_in(Path(address).read_bytes()), list):
            return data
        raise Error.DOWNLOAD_FAILED("the mirror has no such reply of Neotoma's.", address)
    for pause in (*_PAUSES, None):
        if not isinstance(answer := _once(address, query), _Failure):
            return answer
        found = answer
        if pause is None or not found.may_pass or monotonic() - began >= 2 * _SECONDS:
            break
        sleep(max(pause, found.wait))
    advice = (
        "Try again later. Or save a dataset's address from a browser, and give that file as the core and its dates."
    )
    raise Error.DOWNLOAD_FAILED(f"cannot be fetched: {found.cause}. {advice}", address)


def download(number: int) -> Site:
    with as_download(f"neotoma:{number}"):
        sites = [one["site"] for one in _ask(f"downloads/{number}")]
        for site in (site for site in sites if site["collectionunit"]["dataset"]["datasetid"] == number):
            return site
    raise Error.NO_SUCH_DATASET(f"Neotoma has no dataset {number}. Give a dataset's number, which is not its site's.")


class Listed(NamedTuple):
    number: int
    site: str
    kind: str
    location: list[float] | None
    ages: str
    people: str


def _listed(site: Site) -> Iterator[Listed]:
    for one in site.get("datasets") or ():
        spans = [span for span in one.get("agerange") or () if None not in (span.get("ageyoung"), span.get("ageold"))]
        ages = "".join(f"{span['ageyoung']:,} to {span['ageold']:,} ({span['units']})" for span in spans[:1])
        people = "; ".join(filter(None, (person.get("contactname") for person in one.get("datasetpi") or ())))
        yield Listed(one["datasetid"], site["sitename"], one["datasettype"], site_location(site), ages, people)


def search(name: str, box: Sequence[float] | None = None) -> tuple[list[Listed], bool]:
    """Cores whose site has this in its name, within west, south, east and north. Also whether there may be more."""
    query: dict[str, Any] = {"sitename": f"%{name}%"} if name else {}
    if box:
        corners = [[box[x], box[y]] for x, y in ((0, 1), (2, 1), (2, 3), (0, 3), (0, 1))]
        query["loc"] = json.dumps({"type": "Polygon", "coordinates": [corners]})
    found, offset = dict[int, Listed](), 0
    while offset < _MOST_READ and (
        page := _ask("datasets", **query, limit=_PAGE, offset=offset)
    ):  # a short page need not be the last
        with as_download("Neotoma's answer"):
            found |= {one.number: one for entry in page for one in _listed(entry["site"])}
        offset += len(page)
    cores = sorted((one for one in found.values() if one.kind in _OF_CORES), key=lambda one: (one.site, one.number))
    return cores[:MOST_FOUND], len(cores) > MOST_FOUND or offset >= _MOST_READ
