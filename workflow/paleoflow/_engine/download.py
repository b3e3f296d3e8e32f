"""Fetching published files, once, and holding them to their hashes."""

import logging
import os
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs
import pooch
import requests

from paleoflow._codes import Error

GITHUB = "https://raw.githubusercontent.com"


class Remote(NamedTuple):
    """A file at any address, pinned by its hash."""

    address: str
    sha256: str
    saved_as: str = ""  # for an address that does not end in the file's name

    @property
    def name(self) -> str:
        return self.saved_as or self.address.rpartition("/")[2]


def _copy(source: str, target: str, *_: Any) -> None:
    shutil.copyfile(source, target)


def fetch(entry: str, file: Remote, seconds: float = 30) -> Path:
    """The file in the cache. PALEOFLOW_MIRROR names a folder or an address that stands for the publishers."""
    mirror = os.environ.get("PALEOFLOW_MIRROR")
    cache = os.environ.get("PALEOFLOW_CACHE") or platformdirs.user_cache_dir("paleoflow")
    address = f"{mirror.rstrip('/')}/{entry}/{file.name}" if mirror else file.address
    downloader = pooch.HTTPDownloader(timeout=seconds) if address.startswith(("http://", "https://")) else _copy
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        folder = Path(cache, "sets", entry)
        return Path(pooch.retrieve(address, f"sha256:{file.sha256}", file.name, folder, downloader=downloader))
    except requests.HTTPError as error:
        cause = f"the server answered {str(error).partition(' for url')[0]}"
    except requests.exceptions.ChunkedEncodingError:
        cause = "the download was cut short"
    except requests.RequestException:
        cause = "no connection could be made, or it was lost"
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}"
    except ValueError:
        raise Error.DOWNLOAD_DIFFERS(
            "this is not the file that was published: its SHA-256 hash differs. It may have been cut short, or be a "
            "page from a proxy. Nothing was kept. Try again.",
            address,
        ) from None
    raise Error.DOWNLOAD_FAILED(
        f"cannot be fetched: {cause}. Check the network and try again. Or save it as FOLDER/{entry}/{file.name}, and "
        "set PALEOFLOW_MIRROR to FOLDER.",
        address,
    )
