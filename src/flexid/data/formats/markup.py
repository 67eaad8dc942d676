"""XML as a tree of elements, with no document type, and so no entities and nothing to fetch."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from flexid.data.formats.encoding import to_utf8
from flexid.data.options import Layout
from flexid.data.sentinels import LARGEST
from flexid.support.errors import InputError

#: For XML and JSON, whose trees take about ten times the memory of their text.
MAX_DOCUMENT_BYTES = 1 << 27
MAX_DEPTH = 32


def document_text(content: bytes, name: str, layout: Layout) -> bytes:
    if len(content) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAX_DOCUMENT_BYTES >> 20} MiB for XML and JSON; "
            "export shorter periods, and give the files together"
        )
    return to_utf8(content, name, layout)[0].rstrip()


def too_deep(name: str) -> InputError:
    return InputError(f"{name} is nested more than {MAX_DEPTH} levels deep, which is the limit")


def parse_xml(content: bytes, name: str, layout: Layout) -> Element:
    """Tags lose their prefixes, and each element gets its line as the attribute `line`."""
    builder, parser, depth = TreeBuilder(), expat.ParserCreate("utf-8"), 0
    text = document_text(content, name, layout)
    skipped = text.count(b"\n", 0, text.find(b"<"))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise too_deep(name)
        attributes["line"] = str(parser.CurrentLineNumber + skipped)
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise InputError(f"{name} has a DOCTYPE, which may define entities; remove it")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is damaged XML ({error}); download it again") from None
    return builder.close()


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def line_of(element: Element) -> int:
    return int(element.attrib["line"])


def number_in(element: Element, path: str, name: str, default: float | None = None) -> float:
    """The number in a child of `element`. Without a `default`, there must be one."""
    text = text_of(element, path)
    if not text and default is not None:
        return default
    try:
        if abs(number := float(text)) < LARGEST:
            return number
    except ValueError:
        pass
    raise InputError(
        f"{name}, line {line_of(element)}: {path} is {text[:40]!r}, not a usable number"
    )
