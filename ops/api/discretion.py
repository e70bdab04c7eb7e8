"""File names and errors for a reader whom nobody has authenticated."""

import os
import re
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.config.settings import Settings
from hazefield.workers.ingest.sources import as_text

HIDDEN = "[hidden]"
LONGEST_TEXT = 1000
# Anything shorter is likelier to be a word or a number of the message itself.
SHORTEST_SECRET = 5
SHORTEST_WITHIN_WORDS = 8
SUFFIXES = (
    "csv tsv txt dat gz zip xls xlsx ods json geojson parquet toml nc nc4 tif tiff asc grib grib2 "
    "grb shp shx dbf prj gpkg xml html sqlite part tmp log py"
)
QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""

_START = r"""(?<![^\s'"`(\[=,:])"""
_ROOT = r"(?:~\w*|\.\.)?/"
_QUOTED_PATH = re.compile(rf"""(?<!\w)(['"]){_ROOT}(?:(?!\1).)*/((?:(?!\1)[^/])*)\1""")
# It goes on after a space if the next word has a slash too.
_PATH = re.compile(rf"{_START}{_ROOT}(?:[^\s/]*(?: [^\s/]+)?/(?!m³))*(?=\S)")
_END = r"""(?<![.,:;)'"])"""
_ADDRESSES = re.compile(
    "|".join(
        [
            rf"\b[a-zA-Z][\w+.-]*://\S+{_END}",
            rf"""[^\s'"(<]+@[^\s@>]+{_END}""",
            rf"\?[\w.-]+=\S+{_END}",
            r"\b\d{1,3}(?:\.\d{1,3}){3}\b(?::\d+)?",
            r"(?<![\w:])(?:[0-9a-f]{1,4}:){1,7}(?::[0-9a-f]{1,4})+\b|(?<![\w:])::1\b",
            r"\b(?:[0-9a-f]{1,4}:){7}[0-9a-f]{1,4}\b",
            r"\blocalhost\b(?::\d+)?",
            rf"(?<=\bhost=)[^\s,]+{_END}",
            rf"(?<=(?i:bearer) )\S+{_END}",
            rf"\b\w*(?i:token|key|secret|password)=\S+{_END}",
        ]
    )
)
_DOTTED = re.compile(r"(?<![\w./-])(?:[a-z0-9-]+\.)+[a-z]{2,}(?![\w-]|\.\w)(?::\d+)?")
_SECRET_VARIABLE = re.compile("KEY|TOKEN|SECRET|PASSWORD|EMAIL|^HAZEFIELD_.*URL$|^AWS_ENDPOINT")


class Discretion:
    """Knows a project's folders, hosts and secrets, as far as this process can see them."""

    def __init__(self, file: Path, settings: Sequence[Settings]) -> None:
        folder = file.absolute().parent
        self._homes = [as_text(str(each)) for each in dict.fromkeys([folder, folder.resolve()])]
        texts = [text for each in settings for text in _texts(each.model_dump(mode="json"))]
        named = {name for text in texts for name in re.findall(r"env:(\w+)", text)}
        values = [v for k, v in os.environ.items() if k in named or _SECRET_VARIABLE.search(k)]
        secrets = {part for text in (*texts, *values) for part in _private_parts(text)}
        secrets |= {*values, socket.gethostname()}
        words = _any_of([word for word in secrets if len(word) >= SHORTEST_SECRET])
        long = _any_of([word for word in secrets if len(word) >= SHORTEST_WITHIN_WORDS])
        self._secrets = re.compile(rf"{long}|(?<![\w/-])(?:{words})(?![\w/-])")
        # A pattern cannot tell where a folder with spaces in its name ends, but these are known.
        paths = [os.path.expanduser(t) for t in texts if t.startswith(("/", "~"))]  # noqa: PTH111
        others = [str(p) for path in paths for p in (Path(path), *Path(path).parents) if p.name]
        self._inside = re.compile(rf"{_START}(?:{_any_of(self._homes)})/")
        self._outside = re.compile(rf"{_START}(?:{_any_of([*others, *self._homes])})(?=/|\W|$)")

    def name(self, file: str) -> str:
        """Relative to the project's folder or, if it lies elsewhere, its name alone."""
        path = PurePath(file)
        path = next((path.relative_to(h) for h in self._homes if path.is_relative_to(h)), path)
        is_elsewhere = path.is_absolute() or ".." in path.parts or file.startswith("~")
        return path.name if is_elsewhere or "://" in file else str(path)

    def text(self, text: str) -> str:
        """A message of any origin, without addresses, secrets and folders."""
        if len(text) > LONGEST_TEXT:  # between words, since half a secret is not recognised
            text = f"{text[:LONGEST_TEXT].rpartition(' ')[0]} …"
        text = self._outside.sub(_shortened, self._inside.sub("", text))
        text = self._secrets.sub(HIDDEN, _ADDRESSES.sub(HIDDEN, text))
        text = _PATH.sub("", _QUOTED_PATH.sub(r"\1\2\1", text))
        return _DOTTED.sub(_unless_a_host, text)


def _any_of(words: Sequence[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"


def _shortened(folder: re.Match[str]) -> str:
    """Still an absolute path, so that the rest of it is cut as any other's is."""
    goes_on = folder.string.startswith("/", folder.end())
    return "" if goes_on else f"/{PurePath(folder[0]).name}"


def _unless_a_host(dotted: re.Match[str]) -> str:
    """Files and the keys of the project file have dots too."""
    *first, last = dotted[0].split(".")
    return dotted[0] if last in SUFFIXES.split() or _keys().issuperset(first) else HIDDEN


@cache
def _keys() -> frozenset[str]:
    schema = Settings.model_json_schema()
    sections = (schema, *schema["$defs"].values())
    return frozenset([*POLLUTANTS, *(k for each in sections for k in each.get("properties", ()))])


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)


def _private_parts(text: str) -> Iterator[str]:
    """Of a URL, since an error may quote any of them alone."""
    with suppress(ValueError):
        if "://" in text:
            url = urlsplit(text)
            yield from (unquote(part) for part in (url.hostname, url.password) if part)
            # Not the likes of format=daily.
            yield from (v for _, v in parse_qsl(url.query) if len(v) >= SHORTEST_WITHIN_WORDS)
