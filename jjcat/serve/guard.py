"""What a server refuses before it looks at a request, and the headers that keep its pages to themselves."""

from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jjcat.serve import limits

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'; "
    "form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def _parts(address: str) -> tuple[str | None, str]:
    """Return the name of an address's host, and that with its port."""
    try:
        return urlsplit(address).hostname, urlsplit(address).netloc.lower()
    except ValueError:
        return None, ""


class Guard:
    """`hosts` are the names that a request may call the server by; with none, any will do. `url` is that of a proxy."""

    def __init__(self, app: ASGIApp, hosts: Collection[str], url: str | None) -> None:
        self._app, self._proxy = app, _parts(url) if url else None
        self._hosts = {*hosts, *([self._proxy[0]] if self._proxy and hosts else [])}

    def _refusal(self, headers: Headers) -> tuple[str, int] | None:
        host, own = _parts(f"//{headers.get('host', '')}")
        if self._hosts and host not in self._hosts:
            return "This server answers only under its own name. For another, start it with --url.", 403
        sites = {_parts(headers[name])[1] for name in ("origin", "referer") if name in headers}
        is_foreign = sites - {own, *([self._proxy[1]] if self._proxy else [])}
        if self._hosts and (is_foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site")):
            return "This server answers no request from another site's page. Type its address instead.", 403
        if "transfer-encoding" in headers:
            return "A request must state its length. This service takes no uploads.", 411
        if int(headers.get("content-length", 0)) > limits.REQUEST_BYTES:
            return f"A request may have {limits.REQUEST_BYTES:,} bytes.", 413
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        await (PlainTextResponse(*refusal) if refusal else self._app)(scope, receive, send_with_headers)
