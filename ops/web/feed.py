"""An Atom feed (RFC 4287) that links to the CAP messages, and those messages."""

import uuid
from datetime import datetime
from typing import Annotated
from urllib.parse import quote, urlencode
from xml.etree.ElementTree import Element, SubElement, tostring

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import Response

from hazefield.ops.api.feed import Entry, Feed, cap_of, feed_of
from hazefield.ops.api.projects import Project
from hazefield.ops.web.requests import served_named
from hazefield.pipeline.alerts.cap import NAMESPACE
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.language.phrasebook import one_line

ATOM, CAP = "application/atom+xml", "application/cap+xml"
# The summaries share these characters, since Google's Public Alerts takes no feed over 900 kB.
ALL_SUMMARIES = 100_000
SHORTEST_SUMMARY = 60

router = APIRouter(default_response_class=Response)


def _project(request: Request, project: str | None = None) -> Project:
    return served_named(request, project or next(iter(request.app.state.projects))).open()


Asked = Annotated[Project, Depends(_project)]


@router.get("/alerts.atom")
def alerts_feed(
    request: Request, asked: Asked, zone: Annotated[str | None, Query(min_length=1)] = None
) -> Response:
    """The CAP messages that are current, newest first."""
    feed = feed_of(asked, zone)
    base = feed.settings.url or str(request.base_url).rstrip("/")
    return _tagged(request, _atom(feed, base, zone), ATOM)


@router.get("/cap/{id}.xml")
def cap_message(request: Request, asked: Asked, id: str) -> Response:
    """One message in CAP 1.2."""
    return _tagged(request, cap_of(asked, id).encode(), CAP)


def _tagged(request: Request, content: bytes, media_type: str) -> Response:
    # The tag is weak, since the answer may be compressed.
    tag = f'"{digest(content)}"'
    headers = {"ETag": f"W/{tag}"}
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=media_type, headers=headers)


def _urn(*names: str) -> str:
    """It stays the same when the server moves."""
    return uuid.uuid5(uuid.NAMESPACE_URL, ",".join(names)).urn


def _add(parent: Element, **children: str | datetime) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = value if isinstance(value, str) else value.isoformat()


def _atom(feed: Feed, base: str, zone: str | None) -> bytes:
    settings = feed.settings
    query = urlencode({"project": settings.name}, quote_via=quote)
    own = query + (f"&zone={quote(zone, safe='')}" if zone else "")
    spaces = {"xmlns": "http://www.w3.org/2005/Atom", "xmlns:cap": NAMESPACE}
    root = Element("feed", spaces | {"xml:lang": settings.language})
    _add(root, id=_urn("hazefield", own), title=feed.title, updated=feed.updated)
    _add(SubElement(root, "author"), name=one_line(settings.signature))
    SubElement(root, "link", rel="self", type=ATOM, href=f"{base}/alerts.atom?{own}")
    page = {"rel": "alternate", "type": "text/html", "href": f"{base}/?{query}"}
    SubElement(root, "link", page)
    room = max(SHORTEST_SUMMARY, ALL_SUMMARIES // max(len(feed.entries), 1))
    for entry in feed.entries:
        element = _entry(entry, f"{base}/cap/{entry.id}.xml?{query}", room)
        # For feed readers. Some consumers of CAP take an entry's first link, whatever its type.
        SubElement(element, "link", page)
        if entry.language != settings.language:
            element.set("xml:lang", entry.language)
        root.append(element)
    content: bytes = tostring(root, "utf-8", xml_declaration=True)
    return content


def _entry(entry: Entry, link: str, room: int) -> Element:
    element = Element("entry")
    summary = entry.summary
    if len(summary) > room:
        summary = summary[:room].rsplit(" ", 1)[0] + "…"
    _add(element, id=_urn(entry.sender, entry.id), title=entry.title, updated=entry.sent)
    SubElement(element, "link", rel="alternate", type=CAP, href=link)
    _add(element, summary=summary, **({"cap:expires": entry.expires} if entry.expires else {}))
    return element
