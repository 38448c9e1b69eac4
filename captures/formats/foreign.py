"""Files that are known not to be raw samples and are not read either: what each is, and the way on."""

import re

from captures.formats.members import File

_UNPACK = "Unpack it first with `{}`."
_NOT_SAMPLES = "Check that it is the right file."
_TO_WAV = "Convert it with `sox IN OUT.wav`."

# A pattern for the first bytes, what they show, and the cure. Each pattern is too long to occur by chance.
_SIGNATURES = (
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK.format("zstd -d")),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK.format("lz4 -d")),
    (rb"LZIP\x01", "compressed with lzip", _UNPACK.format("lzip -d")),
    (rb"\x5d\x00\x00..\xff{8}", "compressed with LZMA", _UNPACK.format("unlzma")),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK.format("7z x")),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK.format("unrar x")),
    (rb"PK\x05\x06\x00{4}", "an empty zip archive", _NOT_SAMPLES),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel or other office document", "Save its samples as CSV."),
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)",
        "a capture of network packets (pcap)",
        "Save the samples in its packets to a raw file.",
    ),
    (rb"VRLP", "VITA 49 packets in VITA 49.1 frames", "Save the packets without the frames, as .vrt."),
    (rb"TDSm", "a National Instruments TDMS file", "Read it with npTDMS, and save it with numpy.save."),
    (rb"PAR1\x15|ARROW1", "a Parquet or Arrow table", "Read it with pandas, and save it as CSV."),
    (
        rb"\x80[\x04\x05]\x95.{4}\x00{4}|\x80[\x02\x03].{0,64}cnumpy",
        "a Python pickle, which is never loaded",
        "If you trust it, load it and save it with numpy.save.",
    ),
    (rb"Octave-1-[LB]", "an Octave binary file", "Save it again with `save -v7`."),
    (rb"IT\+\+\x03", "an IT++ file", "Load it with itload, and save it with `save -v7`."),
    (rb"ZIQ[_2]", "a SatDump ZIQ recording", "Convert it to cf32 or cs16 with SatDump."),
    (rb"<DataFile offset=", "a Tektronix TIQ file", "Save it from SignalVu as .mat or .csv."),
    (
        rb"RSASIQHT:",
        "a Tektronix SIQ file",
        "Give `header_bytes`, `format` and `sample_rate_hz` as its first lines state them.",
    ),
    (rb"AG(01|03|10).{4}.\x00{3}", "a Keysight oscilloscope's waveform", "Save it as .h5 or .csv."),
    (rb"FORM.{4}AIF[FC]|caff\x00\x01|\.snd\x00\x00", "an AIFF, CAF or AU sound file", _TO_WAV),
    (rb"OggS\x00|ID3[\x02-\x04]\x00|.{4}ftyp", "compressed sound or video", _TO_WAV),
    (rb"\x89PNG\r\n|GIF8[79]a|\xff\xd8\xff.{3}(JFIF|Exif)", "a picture", _NOT_SAMPLES),
    (rb"%PDF-", "a PDF document", _NOT_SAMPLES),
    (rb"\x7fELF[\x01\x02]", "a program", _NOT_SAMPLES),
    (rb"SQLite format 3", "an SQLite database", "Save its samples as CSV."),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "Download the file itself, not the page about it."),
    (rb"(\xef\xbb\xbf)?<\?xml ", "an XML document", "Open the file of samples that it describes."),
    (rb'\s*\{\s*"[ -~]+"\s*:', "a JSON document", "Save its samples with numpy.save, or as CSV."),
    (rb"Filetype: Flipper", "a Flipper's list of pulse lengths, with no IQ", _NOT_SAMPLES),
)
# These have no signature, and would be misread as interleaved samples.
_SUFFIXES = {
    ".iqw": ("a Rohde & Schwarz IQW file, which does not say its order of I and Q", "Export it as .iq.tar."),
}


def foreign_kind(path: File, head: bytes) -> tuple[str, str] | None:
    """What the file is, to follow "... is", and a sentence that says what to do with it."""
    found = ((kind, cure) for magic, kind, cure in _SIGNATURES if re.match(magic, head, re.DOTALL))
    return next(found, None) or _SUFFIXES.get(path.suffix.lower())
