"""The zip archive and the XML of xlsx, xlsb and ods workbooks."""

import io
import zipfile
from xml.parsers import expat

from skmixrel._reader.cells.grid import MAX_UNPACKED_BYTES, check_size

# Far beyond any workbook's nesting, and a bound on the parser's memory.
_MAX_DEPTH = 200
_MOST_SPACE = 1000  # bytes that are searched for the start of a document


class Archive:
    """A workbook's parts, by their names in lower case."""

    def __init__(self, content: bytes) -> None:
        self.file = zipfile.ZipFile(io.BytesIO(content))
        self.entries = {
            entry.filename.replace("\\", "/").lower(): entry
            for entry in self.file.infolist()
        }

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    def unpack(self, *endings: str) -> dict[str, bytes]:
        """Return the parts whose names end in one of these ways."""
        chosen = {k: v for k, v in self.entries.items() if k.endswith(endings)}
        size = sum(entry.file_size for entry in chosen.values())
        check_size(size, MAX_UNPACKED_BYTES, "bytes when unpacked")
        parts = {}
        for name, entry in chosen.items():
            # zipfile cannot bound what the other methods expand to.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("no workbook is compressed in this way")
            with self.file.open(entry) as source:
                content = source.read(entry.file_size)
            # Lenient parsers pass over space around a document, so writers leave it.
            is_xml = content[:_MOST_SPACE].lstrip().startswith(b"<?xml")
            parts[name] = content.strip(b" \t\r\n\0") if is_xml else content
        return parts

    def repack(self, parts: dict[str, bytes]) -> io.BytesIO:
        """Return an archive of just these parts, under their own names."""
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as copy:
            for name, content in parts.items():
                entry = self.entries.get(name)
                copy.writestr(entry.filename if entry else name, content)
        stream.seek(0)
        return stream


class Walker:
    """Goes through XML without building a tree. Tags lose their prefixes."""

    def walk(self, xml: bytes) -> None:
        """Call the three methods below for all that the document holds."""
        depth = 0

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth > _MAX_DEPTH:
                raise expat.ExpatError("elements are nested too deeply")
            self.start(tag.rpartition(":")[2], attributes)

        def end(tag: str) -> None:
            nonlocal depth
            depth -= 1
            self.end(tag.rpartition(":")[2])

        def refuse_entities(*_: object) -> None:
            raise expat.ExpatError("no workbook declares a document type")

        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = start
        self.parser.EndElementHandler = end
        self.parser.CharacterDataHandler = self.text
        self.parser.StartDoctypeDeclHandler = refuse_entities
        self.parser.Parse(xml, True)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Take an opening tag."""

    def end(self, tag: str) -> None:
        """Take a closing tag."""

    def text(self, text: str) -> None:
        """Take some of the text between tags."""


def unprefixed(attributes: dict[str, str]) -> dict[str, str]:
    """Return the attributes by their local names."""
    return {name.rpartition(":")[2]: value for name, value in attributes.items()}


def elements(xml: bytes, wanted: str) -> list[dict[str, str]]:
    """Return the attributes of each element with this tag."""
    found = []

    class Finder(Walker):
        def start(self, tag: str, attributes: dict[str, str]) -> None:
            if tag == wanted:
                found.append(unprefixed(attributes))

    Finder().walk(xml)
    return found
