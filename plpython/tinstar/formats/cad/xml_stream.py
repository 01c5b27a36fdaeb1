"""Streams chosen elements of an XML file. Entities are neither expanded nor fetched."""

import io
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from xml.parsers import expat

from tinstar.formats.source import COPY_AGAIN, Source, excerpt, system_errors
from tinstar.formats.text import BLOCK_CHARACTERS, decode_head, guess_encoding, tidy

# expat scans an unfinished tag anew with every block, which is quadratic without a limit.
LONGEST_TAG = 1 << 24
DEEPEST_NESTING = 256
SHORTEST_RUN = 32  # fewer elements are quicker one by one
_HEAD_BYTES = 1 << 16
_DECLARED_ENCODING = re.compile(r"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)""", re.A)

Place = tuple[str, str]  # the names of an element's parent and of itself, without prefixes


@dataclass(slots=True)
class Element:
    place: Place
    line: int
    attributes: dict[str, str]
    text: str = ""  # up to its first child


@dataclass(slots=True)
class Run:
    """Neighbouring elements as the file has them, which all match the plain form of their place."""

    place: Place
    line: int  # where `markup` starts
    markup: bytes


def elements(
    source: Source, places: Collection[Place], plain_forms: Mapping[Place, str]
) -> Iterator[list[Element | Run]]:
    """In the order of their start tags, a block of the file at a time.

    A plain form is a regular expression without groups for one whole element. It must match
    only well-formed XML, as expat never sees a run.
    """
    parser = _Parser(source, places, plain_forms)
    with source.open() as file:
        text = io.TextIOWrapper(file, _encoding(source), errors="replace")
        while True:
            with system_errors(source.path):
                block = text.read(BLOCK_CHARACTERS)
                position = file.tell()
            source.report(position / source.size)
            yield parser.feed(tidy(block), is_last=not block)
            if not block:
                return


def _encoding(source: Source) -> str:
    head = source.head(_HEAD_BYTES)
    declared = _DECLARED_ENCODING.match(decode_head(head))
    # Editors save a file in another encoding and leave its declaration, so the bytes come first.
    guessed = guess_encoding(head)
    is_plain = head.lstrip().startswith(b"<?xml") and (guessed == "cp1252" or not _is_utf8(head))
    if not declared or not is_plain or declared[1].lower().startswith("utf"):
        return guessed
    try:
        if b"<?xml \\u.+".decode(declared[1], "replace") == "<?xml \\u.+":
            return declared[1]
    except (LookupError, ValueError):
        pass
    return guessed  # numbers are the same in every code page


def _is_utf8(head: bytes) -> bool:
    """Whether it has letters beyond ASCII, and all are UTF-8. The last may be cut."""
    return not head.isascii() and "\ufffd" not in head.decode(errors="replace")[:-1]


class _Parser:
    def __init__(
        self, source: Source, places: Collection[Place], plain_forms: Mapping[Place, str]
    ) -> None:
        self._source, self._places = source, frozenset(places)
        self._path = [""]
        self._plain_places = list(plain_forms)
        runs = (
            rf"</{name}>((?:[ \t\n]*{form}){{{SHORTEST_RUN},}})"
            for (_, name), form in plain_forms.items()
        )
        self._runs = re.compile("|".join(runs).encode() or b"(?!)")
        self._last_closed = ("", "", -1)  # its parent, its name, and the byte of its end tag
        self._done: list[Element | Run] = []
        self._open: Element | None = None
        self._pieces: list[str] = []
        self._bytes_fed = self._lines_skipped = 0
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = self._expat.specified_attributes = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._characters
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._refuse_entity

    def feed(self, text: str, *, is_last: bool) -> list[Element | Run]:
        if not self._bytes_fed:
            start = text.lstrip()  # XML allows nothing above its declaration
            self._lines_skipped += text.count("\n", 0, len(text) - len(start))
            text = start
        data, position = text.encode(errors="replace"), 0
        for match in self._runs.finditer(data):
            group = match.lastindex or 0
            place, end_tag = self._plain_places[group - 1], match.start(group) - match.start()
            self._parse(data[position : match.start(group)])
            position = match.start(group)
            # Only expat knows whether the end tag before the run is one, or lies in a comment.
            if self._last_closed != (*place, self._bytes_fed - end_tag):
                break  # trying every run would scan a long comment again and again
            self._done.append(Run(place, self._line(), match[group]))
            self._lines_skipped += match[group].count(b"\n")
            position = match.end()
        self._parse(data[position:], is_last)
        done, self._done = self._done, []
        return done

    def _parse(self, data: bytes, is_last: bool = False) -> None:
        self._bytes_fed += len(data)
        try:
            self._expat.Parse(data, is_last)
        except expat.ExpatError as error:
            line = error.lineno + self._lines_skipped
            if is_last and len(self._path) > 1:
                evidence = f"it ends inside the element {excerpt(self._path[-1])}"
                raise self._source.truncated(evidence, line) from None
            problem = f"it is not valid XML: {expat.ErrorString(error.code)}"
            raise self._source.error(problem, line=line, hint=COPY_AGAIN) from None
        if not is_last and self._bytes_fed - self._expat.CurrentByteIndex > LONGEST_TAG:
            problem = f"a tag or comment is longer than {LONGEST_TAG} bytes"
            raise self._source.error(problem, line=self._line(), hint=COPY_AGAIN)

    def _line(self) -> int:
        return self._expat.CurrentLineNumber + self._lines_skipped

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._open:
            self._close(self._open)
        place = self._path[-1], name.rpartition(":")[2]
        self._path.append(place[1])
        if len(self._path) > DEEPEST_NESTING:
            problem = f"elements are nested more than {DEEPEST_NESTING} deep"
            raise self._source.error(problem, line=self._line(), hint=COPY_AGAIN)
        if place in self._places:
            self._open = Element(place, self._line(), attributes)

    def _end(self, _: str) -> None:
        name = self._path.pop()
        self._last_closed = self._path[-1], name, self._expat.CurrentByteIndex
        if self._open:
            self._close(self._open)

    def _characters(self, text: str) -> None:
        if self._open:
            self._pieces.append(text)

    def _close(self, element: Element) -> None:
        element.text = "".join(self._pieces)
        self._pieces.clear()
        self._done.append(element)
        self._open = None

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self._source.error(
            f"it has the XML entity {excerpt(name)}, and entities are not expanded",
            line=self._line(),
            hint="Write the entity's text in its place, and remove the DOCTYPE.",
        )
