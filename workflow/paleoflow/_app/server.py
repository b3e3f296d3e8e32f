"""`app`: serve the pages on this machine alone."""

import logging
import secrets
import socket
import warnings
import webbrowser
from contextlib import closing, suppress
from pathlib import Path
from wsgiref.types import WSGIApplication

import flask
import jinja2
import platformdirs
import waitress
from werkzeug.exceptions import HTTPException

from paleoflow._app.desk import Desk
from paleoflow._app.guards import guarded
from paleoflow._app.pages import changes, data, dates, describing, fetching, field, home, names, results, run
from paleoflow._app.reading import notice_of
from paleoflow._app.scopes import choices_in
from paleoflow._app.shortcut import make_shortcut
from paleoflow._app.view import as_control
from paleoflow._codes import Error
from paleoflow._engine.cluster import LOOPBACK
from paleoflow._engine.editable import STUDY
from paleoflow._notices import PaleoflowError, PaleoflowWarning, spelled
from paleoflow._study.options import OPTIONS, Call
from paleoflow._tables.files import MOST_BYTES
from paleoflow._verbs.public import verb

_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_REFUSALS = {
    404: "There is no such page. If the study's folder was moved, open it again from the list of studies.",
    413: f"That file is larger than the limit of {MOST_BYTES >> 30} GiB.",
}


def _failed(error: Exception) -> tuple[str, int]:
    if isinstance(error, HTTPException):
        status = error.code or 400
        text = _REFUSALS.get(status, "The app did not understand that request. Load the page again.")
    else:
        status, text = 400 if isinstance(error, PaleoflowError | OSError) else 500, notice_of(error).text
    study, choices = home.desk().find((flask.request.view_args or {}).get("key", "")), []
    with suppress(PaleoflowError):
        choices = list(choices_in(study.folder.values)) if study and flask.request.method == "GET" else []
    return flask.render_template(
        "failed.html", text=spelled(text, OPTIONS, as_control), study=study, choices=choices
    ), status


def _with_headers(response: flask.Response) -> flask.Response:
    """Windows may map .js to text, which a browser then refuses to run. A page that was kept would show old choices."""
    if flask.request.endpoint == "static" and response.status_code == 200:
        response.mimetype = _TYPES[Path(flask.request.path).suffix]
    elif response.mimetype == "text/html":
        response.cache_control.no_store = True
    return response


def _listening(port: int) -> socket.socket:
    """For this app alone. waitress would ask to reuse the address, which on Windows lets a second program bind it."""
    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR), 1)
    try:
        listener.bind((LOOPBACK, port))
    except BaseException:
        listener.close()
        raise
    return listener


def application(desk: Desk, token: str) -> WSGIApplication:
    site = flask.Flask(__package__ or "")
    site.config |= {
        "MAX_CONTENT_LENGTH": MOST_BYTES,
        "MAX_FORM_PARTS": None,
        "MAX_FORM_MEMORY_SIZE": None,
        "DESK": desk,
    }
    site.jinja_options = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    site.jinja_loader = jinja2.ChoiceLoader(  # type: ignore[misc]
        [jinja2.PackageLoader("paleoflow._app"), jinja2.PackageLoader("paleoflow._report", ".")]
    )
    site.register_blueprint(home.pages)
    for module in (changes, data, describing, fetching, field, dates, names, run, results):
        site.register_blueprint(module.pages, url_prefix="/study/<key>")
    site.register_error_handler(Exception, _failed)
    site.after_request(_with_headers)
    return guarded(site, token)


@verb("None: It serves until it is interrupted.")
def app(options: Call) -> None:
    """Serve the app on this machine, and print its address.

    Examples
    --------
    >>> paleoflow.app("my studies")  # doctest: +SKIP
    >>> callable(paleoflow.app)
    True
    """
    folder, port = options.folder, options.port
    path = Path(folder).expanduser().resolve() if folder else platformdirs.user_documents_path() / "paleoflow"
    if options.shortcut:
        print(f"To open the app, double-click {make_shortcut(path)}")
        return
    is_study, token = path.is_file() or (path / STUDY).is_file(), secrets.token_urlsafe(24)
    at_home = (path.parent if path.is_file() else path).parent if is_study else path
    with closing(Desk(at_home, platformdirs.user_state_path("paleoflow") / "recent.json")) as desk:
        first = f"study/{desk.open(path).key}/" if is_study else ""
        try:
            limits = {"threads": 8, "max_request_body_size": MOST_BYTES + 2**20}
            server = waitress.create_server(application(desk, token), sockets=[_listening(port)], **limits)
        except (OSError, ValueError, OverflowError) as error:
            raise Error.PORT_IN_USE(f"Cannot listen on port {port} ({error}). Choose another, or give none.") from None
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        address = f"http://{LOOPBACK}:{server.effective_port}/{token}/{first}"
        print(f"paleoflow is at {address}\nKeep this window open while you work. Ctrl-C ends the app.", flush=True)
        if options.browser:
            webbrowser.open(address)
        with warnings.catch_warnings(), closing(server):
            warnings.simplefilter("ignore", PaleoflowWarning)  # the pages show them
            server.run()
