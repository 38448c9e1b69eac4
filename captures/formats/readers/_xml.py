"""The XML in which some formats describe their samples."""

from xml.etree import ElementTree

from captures.formats.members import File
from captures.support.errors import damaged

MAX_XML_BYTES = 8 << 20
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def parse_xml(path: File, xml: bytes) -> ElementTree.Element:
    """With the namespaces taken off the tags."""
    if len(xml) > MAX_XML_BYTES or b"<!ENTITY" in xml.replace(b"\0", b""):
        raise damaged(path, f"its XML is over {MAX_XML_BYTES >> 20} MiB, or defines entities")
    root = ElementTree.fromstring(xml.removeprefix(b"\xef\xbb\xbf").strip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
