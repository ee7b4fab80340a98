"""Reads from a static web server.

obstore could too, but it passes a signed query on to wherever it is redirected, needs every answer
to state its length, and does not survive a fork.
"""

import base64
import ssl
from collections.abc import Generator
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

from exactdb._version import __version__
from exactdb.store.files import manifest
from exactdb.store.remote import transfer
from exactdb.store.remote.address import Address
from exactdb.store.remote.transfer import Failure

_CHUNK_BYTES = 1 << 16


class _SameServer(HTTPRedirectHandler):
    def redirect_request(self, request: Request, *answer: Any) -> Request | None:  # type: ignore[override]
        response, *_, target = answer
        response.close()  # or its body would be read, however long
        if urlsplit(target)[:2] != urlsplit(request.full_url)[:2]:
            return None  # which makes the redirection an HTTPError
        return super().redirect_request(request, *answer)


class Web:
    def __init__(self, address: Address) -> None:
        self._address = address
        secure = address.public.startswith("https")
        # Without a context of its own, each request would load the system's certificates again.
        handlers = [HTTPSHandler(context=ssl.create_default_context())] if secure else []
        self._opener = build_opener(_SameServer, *handlers)

    def chunks(self, name: str) -> Generator[bytes, None, None]:
        with self._open(name) as response:
            try:
                while chunk := response.read1(_CHUNK_BYTES):
                    yield chunk
            except TimeoutError:
                raise transfer.too_slow() from None
            except (OSError, HTTPException):
                raise transfer.cut_short() from None
            if response.length:
                raise transfer.cut_short()

    def _open(self, name: str) -> HTTPResponse:
        login, query = self._address.login, self._address.query
        request = Request(f"{self._address}/{name}{query and '?'}{query}")
        request.add_header("User-Agent", f"exactdb/{__version__}")
        if name == manifest.NAME:
            request.add_header("Cache-Control", "no-cache")
        if login:
            pair = unquote_to_bytes(login if ":" in login else f"{login}:")
            request.add_header("Authorization", f"Basic {base64.b64encode(pair).decode()}")
        try:
            return self._opener.open(request, timeout=transfer.SILENT_SECONDS)
        except HTTPError as error:
            error.close()
            raise transfer.of_status(error.code) from None
        except (OSError, HTTPException) as error:
            raise _unanswered(getattr(error, "reason", error)) from None


def _unanswered(cause: object) -> Failure:
    if isinstance(cause, TimeoutError):
        return transfer.too_slow()
    if isinstance(cause, ssl.SSLCertVerificationError):
        cure = "check the URL, or name its authority's certificate in SSL_CERT_FILE"
        return Failure("is on a server whose certificate is not trusted", cure, of_server=True)
    return transfer.unreachable(getattr(cause, "strerror", None) or "the server gave no answer")
