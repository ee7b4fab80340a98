"""Tells a URL from a folder, and parts its secrets from what may be shown.

No message here quotes the URL, since it is not yet known which part of it is secret.
"""

import os
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlsplit

from exactdb.errors import InputError

_WEB = ("http", "https")
_SPELLINGS = {"s3a": "s3", "gcs": "gs", "azure": "az", "adl": "az"}
_SCHEMES = (*_WEB, "s3", "gs", "az", "abfs", "abfss", *_SPELLINGS)

_START = r"[a-z][a-z0-9+]+://"  # one letter would be a drive
_URL = re.compile(rf"\s*{_START}", re.I)
_COLLAPSED = re.compile(rf"\s*({'|'.join(_SCHEMES)}):[/\\]", re.I)  # as `pathlib.Path` leaves it
# A key or a signature may hold colons, so around them only one before a clear start parts a list.
_UNPARTED = rf"(?:(?!:(?:[/~.]|{_START}|$)).)*"
_LISTED = (
    rf"(?i)\s*{_START}(?:[^/?@]*@)?(?:\[[^]]*]|[^:/?]*)(?::\d+(?![^:/?]))?"
    rf"(?:{_UNPARTED}[?@]{_UNPARTED}|[^:]*)|[^:]+"
)
_SECRETS = (
    rf"(?i)((?:{'|'.join(_SCHEMES)}|\w(?=://)):/+)(?:\S*@)?([^\s?]*)\S*"  # a Path drops one /
)


@dataclass(frozen=True)
class Address:
    """It prints and pickles as `public`."""

    public: str
    login: str = field(default="", repr=False)  # user:password
    query: str = field(default="", repr=False)

    @property
    def is_web(self) -> bool:
        return self.public.startswith(_WEB)

    @property
    def has_secrets(self) -> bool:
        return bool(self.login or self.query)

    def __str__(self) -> str:
        return self.public

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (self.public,)


def is_url(place: object) -> bool:
    if isinstance(place, str | os.PathLike):
        text = str(os.fspath(place))
        return bool(_URL.match(text) or _COLLAPSED.match(text))
    return isinstance(place, Address)


def parse(url: Any) -> Address:
    """For something that `is_url`."""
    if isinstance(url, Address):
        return url
    if not _URL.match(text := str(os.fspath(url)).strip()):
        raise InputError(
            "a database's URL needs // after its scheme; give it as text, since a Path drops one"
        )
    if (scheme := text.partition(":")[0].lower()) not in _SCHEMES:
        raise InputError(
            f"exactdb cannot read {scheme}:// URLs; use http, https, s3, gs or az, or name a folder"
        )
    try:
        parts = urlsplit(text)
        host, port = parts.hostname, parts.port
    except ValueError:
        host = None
    if not host:
        raise InputError(
            "a database's URL has no valid host and port; in a password, write / ? # as %2F %3F %23"
        )
    path = parts.path.rstrip("/").removesuffix("/manifest.json")
    login, _, server = parts.netloc.rpartition("@")
    if scheme in _WEB:
        path, query = (quote(part, safe="%/:?=&@!$'()+,;") for part in (path, parts.query))
        return Address(f"{scheme}://{server}{path}", login, query)
    names_container = scheme.startswith("abfs") and ":" not in login
    if parts.query or parts.fragment or port or (login and not names_container):
        raise InputError(
            f"a URL that starts {scheme}:// names only a bucket and a folder; give keys and "
            "the endpoint in environment variables, or use a signed https:// URL"
        )
    return Address(f"{_SPELLINGS.get(scheme, scheme)}://{parts.netloc}{path}")


def shown(url: Any) -> str:
    """Even one that is malformed, which a live answer never looked at."""
    try:
        return parse(url).public
    except InputError:
        return "https://"


def split(listed: str) -> list[str]:
    """The places in a search path."""
    if os.pathsep == ":" and "://" in listed:
        return re.findall(_LISTED, listed)
    return [place for place in listed.split(os.pathsep) if place]


def without_secrets(text: str) -> str:
    """For a message that quotes what was not understood, and so may hold a URL anywhere."""
    return re.sub(_SECRETS, r"\1\2", text)
