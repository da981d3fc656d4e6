"""Mark a report as ours, and tell whether a file is one that nobody has changed since."""

from __future__ import annotations

import hashlib
import re
import zipfile
import zlib
from pathlib import Path

AUTHOR = "nodal-market"
# Version 0.1.0 put no seal on its pages. They are known by these parts.
_UNSEALED_START = b"""\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; \
script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,">
<title>"""
_UNSEALED_DATA = b'</main>\n<script id="data" type="application/json">{"charts":'
_UNSEALED_END = b"</script>\n</body>\n</html>"


def _seal(page: bytes) -> str:
    digest = hashlib.sha256(page.replace(b"\r\n", b"\n")).hexdigest()
    return f"<!-- {AUTHOR} sha256 {digest} -->"


def sealed(page: str) -> str:
    """The HTML, with a last line that holds the digest of all before it."""
    return f"{page}\n{_seal(page.encode('utf-8', errors='replace'))}"


def is_our_page(path: Path) -> bool:
    """Line endings do not count, since Git may change them."""
    page = path.read_bytes().replace(b"\r\n", b"\n").rstrip()
    if page.startswith(_UNSEALED_START):
        return _UNSEALED_DATA in page and page.endswith(_UNSEALED_END)
    body, _, last_line = page.rpartition(b"\n")
    return last_line == _seal(body).encode()


def is_our_workbook(path: Path) -> bool:
    """A program that saves a workbook keeps its creator, but records when it was modified."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as book:
                properties = book.read("docProps/core.xml").decode()
        except (KeyError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
            return False
    stated = dict(re.findall(r"<\w+:(\w+)[^<>]*>([^<>]*)</", properties))
    is_unchanged = stated.get("created") == stated.get("modified")
    return is_unchanged and stated.get("creator") == stated.get("lastModifiedBy") == AUTHOR
