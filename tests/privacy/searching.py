"""The search for planted identifiers, through every layer of packing and escaping."""

import base64
import io
import re
import zipfile
from html import unescape
from urllib.parse import unquote_to_bytes

from tests.privacy.planted import NAME, RECORD_NUMBER

_ALONE = r"(?<![0-9a-z.])"  # not the middle of a decimal or a digest
# {kind: (one of these is in every match, the pattern)}, in lower case. A word is far quicker to look for.
IDENTIFIERS = {
    "name": ([NAME.lower()], NAME.lower()),
    "record number": ([RECORD_NUMBER, "mrn4711", "adm9902"], f"{RECORD_NUMBER}|mrn4711|adm9902"),
    "technician": (["techquill"], "techquill"),
    "local ID": (["local-"], "local-"),
    "birth date": (["1951"], rf"{_ALONE}1951[-./]?05|(may|05)\W1951"),
    # The onset is on 4 March 2021, the recordings on the 5th, and the follow-up on 4 September.
    "date": (
        ["2021"],
        rf"{_ALONE}2021[-./]?0[39][-./]?0[45]|(\d[-./]0?[3459]|(mar|sep)\w*)\W{{1,2}}(\d{{1,2}}, )?2021",
    ),
    "short date": ([".21", "/21"], rf"05\.03\.21|{_ALONE}0?[3459][./]0?[3459][./]21(?![.\d])"),
    "clock time": (["01:17", "01.17"], r"09[:.]01[:.]17|(?<!\d)9:01:17"),
    "Unix time": (["1614"], rf"{_ALONE}1614[89]\d{{5}}(000)?(?!\w)"),
}
EMBEDDED = re.compile(rb'(?:;base64,|"(?:bdata|samples)": ?")([A-Za-z0-9+/]{16,}={0,2})')


def words(kind, texts):
    """More to search for, in the form of IDENTIFIERS."""
    texts = [text.lower() for text in texts]
    return {kind: (texts, "|".join(map(re.escape, texts)))}


def layers(content, place):
    """(place, bytes) for the content, and for all that is packed or encoded inside it."""
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield place, archive.comment
            for member in archive.infolist():
                yield f"{place} (a name)", member.filename.encode() + member.comment + member.extra
                yield from layers(archive.read(member), f"{place}/{member.filename}")
        return
    yield place, content
    if b"\0" in content:
        yield f"{place} (UTF-16)", content.replace(b"\0", b"")
        return
    if (plain := unquote_to_bytes(unescape(content.decode(errors="replace")))) != content:
        yield f"{place} (unescaped)", plain
    for encoded in EMBEDDED.findall(content):
        if len(encoded) % 4 == 0:
            yield from layers(base64.b64decode(encoded), f"{place} (base64)")


def leaks(content, place="", sought=IDENTIFIERS):
    """(kind, place, the bytes around it) for each kind of identifier in each layer."""
    found = []
    for where, layer in layers(content, place):
        text = layer.lower()
        for kind, (signs, pattern) in sought.items():
            if any(sign.encode() in text for sign in signs) and (hit := re.search(pattern.encode(), text)):
                found.append((kind, where, layer[max(0, hit.start() - 60) : hit.end() + 60]))
    return found


def kinds_in(content):
    return {kind for kind, *_ in leaks(content)}
