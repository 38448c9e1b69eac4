"""The XML in which an emulated Pluto describes itself to libiio."""

from xml.etree import ElementTree

from devices.emulator.attributes import (
    ADC,
    ALL_TONES,
    DAC,
    OWN_FILES,
    PHY,
    RX_DATA,
    RX_LO,
    TX_DATA,
    TX_LO,
    Attributes,
    Place,
)

_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_FORMATS = {DAC: "le:S16/16>>0", ADC: "le:S12/16>>0"}
_LABELS = {RX_LO: "RX_LO", TX_LO: "TX_LO"} | {
    place: f"TX{k // 4 + 1}_{'IQ'[k // 2 % 2]}_F{k % 2 + 1}" for k, place in enumerate(ALL_TONES)
}
_DTD = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context (context-attribute | device)*>
<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY><!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>
<!ELEMENT device (channel | attribute | debug-attribute)*>
<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT channel (scan-element?, attribute*)>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>
<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"""


def context_xml(attributes: Attributes, facts: dict[str, str]) -> str:
    """The context's description, with `facts` as its own attributes."""
    add = ElementTree.SubElement
    context = ElementTree.Element("context", name="network", description="emulated Pluto")
    for name, value in facts.items():
        add(context, "context-attribute", name=name, value=value)
    devices = {device: add(context, "device", id=device, name=name) for device, name in _NAMES.items()}
    for place, names in attributes.names.items():
        parent = devices[place.device]
        if place.channel:
            label = {"name": _LABELS[place]} if place in _LABELS else {}
            parent = add(parent, "channel", label, id=place.channel, type=place.kind.lower())
        if place in RX_DATA + TX_DATA:
            add(parent, "scan-element", index=place.channel[-1], format=_FORMATS[place.device])
        for name in names:
            file = {"filename": _file_name(place, name)} if place.channel else {}
            add(parent, "debug-attribute" if place.kind == "DEBUG" else "attribute", file, name=name)
    return _DTD.replace("\n", "") + ElementTree.tostring(context, encoding="unicode")


def _file_name(place: Place, name: str) -> str:
    """The attribute's file in Linux, such as out_altvoltage0_RX_LO_frequency. GNU Radio goes by these."""
    channel = place.channel.rstrip("0123456789")
    if name in OWN_FILES:
        channel = "_".join(filter(None, (place.channel, _LABELS.get(place))))
    return f"{'in' if place.kind == 'INPUT' else 'out'}_{channel}_{name}"
