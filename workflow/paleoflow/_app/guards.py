"""Who may use the app: a page of its own, on this machine, that knows the token in its address."""

import hmac
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

# Users' text cannot run as script, the page fetches from nowhere else, and no other site can frame it.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_REFUSAL = b"Open the whole address that paleoflow app printed. It changes each time that the app starts."


def guarded(application: WSGIApplication, token: str) -> WSGIApplication:
    """The token is the first part of every path. A cookie would also be sent to other programs on this machine."""

    def guard(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        host, (given, _, rest) = environ.get("HTTP_HOST"), environ["PATH_INFO"].lstrip("/").partition("/")
        if not (
            host in [f"{name}:{environ['SERVER_PORT']}" for name in ("127.0.0.1", "localhost")]
            and environ.get("HTTP_ORIGIN", f"http://{host}") == f"http://{host}"
            and hmac.compare_digest(given.encode("latin-1"), token.encode())
        ):
            start_response("403 Forbidden", [("Content-Type", "text/plain"), *_HEADERS.items()])
            return [_REFUSAL]
        inner = environ | {"SCRIPT_NAME": f"/{token}", "PATH_INFO": f"/{rest}"}
        return application(inner, lambda status, own, *more: start_response(status, [*own, *_HEADERS.items()], *more))

    return guard
