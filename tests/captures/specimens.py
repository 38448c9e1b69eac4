"""Small files of every format, written by the format's usual library wherever it has one."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile
import zlib

import h5py
import numpy as np
import scipy.io
import soundfile

from captures import Block, CaptureWriter, Reading, Tuning, open_capture

RATE_HZ = 48_000
PAIRS = np.random.default_rng(1).integers(-32768, 32768, (600, 2)).astype("<i2")
IQ = (PAIRS / 32768).astype(np.float32).view(np.complex64)[:, 0]


def read_all(path, **reading):
    with open_capture(path, Reading(**reading)) as capture:
        return capture.read(0, capture.info.stop)


def info_of(path, **reading):
    with open_capture(path, Reading(**reading)) as capture:
        return capture.info


def spans(info):
    return [(segment.start, segment.length) for segment in info.segments]


def compound(values, names=("r", "i")):
    return np.ascontiguousarray(values).view([(name, values.dtype) for name in names])[..., 0]


def sigmf_pair(folder, data=None, captures=None, annotations=(), **fields):
    top = {"datatype": "ci16_le", "sample_rate": RATE_HZ, "version": "1.2.0"} | fields
    meta = {
        "global": {f"core:{key}": value for key, value in top.items()},
        "captures": [{f"core:{k}": v for k, v in c.items()} for c in captures or [{"sample_start": 0}]],
        "annotations": list(annotations),
    }
    (folder / "x.sigmf-data").write_bytes(PAIRS.tobytes() if data is None else data)
    (folder / "x.sigmf-meta").write_text(json.dumps(meta, indent=1, ensure_ascii=False), encoding="utf-8")
    return folder / "x.sigmf-meta"


def chunk(name, body, size=None):
    return struct.pack("<4sI", name, len(body) if size is None else size) + body + bytes(len(body) % 2)


def wav_bytes(*chunks, riff_size=None):
    fmt = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, RATE_HZ, 4 * RATE_HZ, 4, 16))
    return chunk(b"RIFF", b"WAVE" + fmt + b"".join(chunks), riff_size)


def digital_rf_file(path, values, index):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file["rf_data"], file["rf_data_index"] = values, np.array(index, "u8")
        file["rf_data"].attrs.update(sample_rate_numerator=2 * RATE_HZ, sample_rate_denominator=2)


def _store(path):
    with CaptureWriter(path, sample_rate_hz=RATE_HZ, tuning=Tuning(1e9, 20), extras={"a": [1]}) as writer:
        writer.write(Block(IQ, 0))
        writer.add_records("detections", [{"user": "3", "sample": 5.5}] * 20)


def _killed_store(path):
    live = path.with_name("live.h5")
    with CaptureWriter(live, sample_rate_hz=RATE_HZ) as writer:
        writer.write(Block(IQ, 0))
        writer.flush()
        path.write_bytes(live.read_bytes()[: writer.size_bytes])


def _hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/iq", data=PAIRS, chunks=(200, 2), compression="gzip")
        file["run"].attrs.update(sample_rate=RATE_HZ, comment="a string of variable length")


def _itu(path):
    channel = [("Real", "<i2"), ("Imag", "<i2")]
    with h5py.File(path, "w") as file:
        file["IQ"] = PAIRS.view([("Channel_1", channel)])[:, 0]
        file["IQ"].attrs.update({"ITU-R data set class": "I/Q", "Sampling frequency (Hz)": RATE_HZ})


def _mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["iq"] = compound(PAIRS / 32768, ("real", "imag"))[None]
        file["iq"].attrs["MATLAB_class"] = np.bytes_("double")
        file["label"] = np.full((900, 1), 65, "u2")
        file["label"].attrs["MATLAB_class"] = np.bytes_("char")


def _archive(mode):
    def write(path):
        meta = sigmf_pair(path.parent)
        with zipfile.ZipFile(path, "w", 8) if mode == "zip" else tarfile.open(path, mode) as archive:
            for file in (meta, meta.with_suffix(".sigmf-data")):
                (archive.write if mode == "zip" else archive.add)(file, f"x/{file.name}")

    return write


def table_text(iq=IQ, row="{0.real!r},{0.imag!r}", titles=""):
    return titles + "".join(row.format(complex(z)) + "\n" for z in iq)


def archive_bytes(mode, files):
    """`mode` is "zip", or one of tarfile's."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", 8) if mode == "zip" else tarfile.open(None, mode, packed) as archive:
        for name, data in files.items():
            if mode == "zip":
                archive.writestr(name, data)
            else:
                entry = tarfile.TarInfo(name)
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


def sdriq_bytes(bits=16):
    header = struct.pack("<IQQII", RATE_HZ, 915_000_000, 1_700_000_000_500, bits, 0)
    values = PAIRS if bits == 16 else PAIRS.astype("<i4") << 8
    return header + struct.pack("<I", zlib.crc32(header)) + values.tobytes()


def gnuradio_header(size, time_s=0.0, extras=None, link=b"\x09"):
    """As GNU Radio 3.10 writes it; `link` is 7 in older releases."""

    def value(item):
        if isinstance(item, bool):
            return b"\0" if item else b"\1"
        if isinstance(item, tuple):
            return struct.pack(">BIBQBd", 0x0C, 2, 0x0B, item[0], 4, item[1])
        return struct.pack(">Bd", 4, item) if isinstance(item, float) else struct.pack(">BQ", 0x0B, item)

    def dictionary(entries):
        pairs = (b"\7\2" + struct.pack(">H", len(k)) + k.encode() + value(v) for k, v in entries.items())
        return b"".join(link + pair for pair in pairs) + b"\6"

    fields = {
        "strt": 0,
        "bytes": size,
        "cplx": True,
        "type": 5,
        "size": 8,
        "rx_time": (1_700_000_000, time_s),
    }
    fields |= {"rx_rate": float(RATE_HZ), "version": 0}
    more = dictionary(extras or {})
    return dictionary(fields | {"strt": len(dictionary(fields) + more)}) + more


def blue_bytes(code="CI", order="<", kind=1000, frame=0, detached=False, values=PAIRS):
    """With the centre in a keyword of the extended header."""
    data = values.astype(values.dtype.newbyteorder(order)).tobytes()
    body = b"" if detached else data + bytes(-len(data) % 512)
    keyword = struct.pack(f"{order}ihbcd8s", 24, 16, 7, b"D", 915e6, b"RF_FREQ")
    header, name = bytearray(512), b"EEEI" if order == "<" else b"IEEE"
    places = (detached, 1 + len(body) // 512, 24, 512 * (not detached), len(data), kind, code.encode())
    struct.pack_into(f"{order}4s4s4si8x2i2di2s", header, 0, b"BLUE", name, name, *places)
    struct.pack_into(f"{order}2d2i", header, 256, 0, 1 / RATE_HZ, 1, frame)
    return bytes(header) + body + keyword


def iq_tar_bytes(values=IQ, kind="complex", number="float32", volts=1):
    xml = (
        f'<?xml version="1.0"?><RS_IQ_TAR_FileFormat><Samples>600</Samples><Clock unit="Hz">{RATE_HZ}</Clock>'
        f"<Format>{kind}</Format><DataType>{number}</DataType><ScalingFactor>{volts!r}</ScalingFactor>"
        f"<DataFilename>a.{kind}.1ch.{number}</DataFilename>"
        "<UserData><CenterFrequency>915e6</CenterFrequency></UserData></RS_IQ_TAR_FileFormat>"
    )
    files = {f"a.{kind}.1ch.{number}": values.tobytes(), "a.xml": xml.encode(), "view.xslt": b"<a/>"}
    return archive_bytes("w", files)


def waveform_bytes(tag=b"WAVEFORM"):
    before = b"{TYPE: SMU-WV,0}{COMMENT:a test}{EMPTYTAG-6:#}{ {}}{CLOCK: 48000.0}"
    return before + b"{%s-2401:#" % tag + PAIRS.tobytes() + b"}"


def baseband_bytes(values=PAIRS, number_type=4, metadata=b""):
    header = b"BasebandVer1.0.0    " + struct.pack("<dIIdI", RATE_HZ, 1, 1, 915e6, bool(metadata))
    return header + metadata + struct.pack("<B3I", number_type, values[0].nbytes, 600, 1) + values.tobytes()


def uff_bytes():
    xml = (
        f'<?xml version="1.0"?><SDR><Sample><Samplerate Unit="Hz" Value="{RATE_HZ}"/>'
        '<Channels Bits="16" Container="int16" Ordering="MSB"><Channel Value="Q"/><Channel Value="I"/>'
        '</Channels></Sample><Datablocks><Datablock Count="1200" Unit="Channel">'
        '<Frequency Unit="KHz" Value="915000"/></Datablock></Datablocks></SDR>'
    )
    return xml.encode().ljust(5000, b"\0") + PAIRS[:, ::-1].astype(">i2").tobytes()


def kraken_frame(samples, number, kind=0):
    fields = (0x2BF7B95A, kind, b"K", 0, len(samples), 0, 915_000_000, RATE_HZ, RATE_HZ, samples.shape[1])
    header = struct.pack("II16sIIIQQQIQIIQIII", *fields, 0, 0, number, 0, 3, 32, 0)
    return header.ljust(1024, b"\0") + samples.tobytes()


def vita_packets():
    """A context packet, then six of 100 samples with a class, a time in picoseconds and a trailer."""
    context = struct.pack(">IIqqII", 7, 0x0820_8000, 915_000_000 << 20, RATE_HZ << 20, 0xA000_03CF, 0)
    packets = [struct.pack(">HH", 0x4000, 9) + context]
    for number, pairs in enumerate(np.split(PAIRS.astype(">i2"), 6)):
        picoseconds = number * 100 * 10**12 // RATE_HZ
        header = struct.pack(">HHI8xIQ", 0x1C60 + number, 108, 7, 1_700_000_000, picoseconds)
        packets.append(header + pairs.tobytes() + bytes(4))
    return packets


def ion_files(path, data, streams, chunk, block=""):
    """Each stream is its id, rate factor, bits, packed bits, format, encoding and any further XML."""
    lump = "".join(
        f'<stream id="{name}"><ratefactor>{factor}</ratefactor><quantization>{bits}</quantization>'
        f"<packedbits>{packed}</packedbits><format>{format}</format><encoding>{encoding}</encoding>"
        f'{more}<band id="L1"/></stream>'
        for name, factor, bits, packed, format, encoding, more in streams
    )
    path.with_suffix(".dat").write_bytes(data)
    path.write_text(
        '\t<?xml version="1.0"?><metadata xmlns="http://www.ion.org/standards/sdrwg/schema/metadata.xsd">'
        f'<file><url>C:\\{path.stem}.dat</url><lane id="a"/></file><lane id="a"><system id="s"/>'
        f"<block>{block}<chunk>{chunk}<lump>{lump}</lump></chunk></block></lane>"
        '<system id="s"><freqbase format="kHz">48</freqbase></system><band id="L1">'
        '<centerfreq format="GHz">0.915</centerfreq><translatedfreq format="kHz">50</translatedfreq></band>'
        "</metadata>"
    )
    return path


def _ion(path):
    chunk = "<sizeword>2</sizeword><countwords>2</countwords><endian>Little</endian>"
    ion_files(path, PAIRS.tobytes(), [("x", 1, 16, 32, "IQ", "TC", "")], chunk)


def _collection(path):
    sigmf_pair(path.parent)
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": "x", "hash": ""}]}}))


# Each writes IQ to the path it is given.
SPECIMENS = {
    "store.h5": _store,
    "killed.h5": _killed_store,
    "foreign.hdf5": _hdf5,
    "itu.h5": _itu,
    "rf@1.000.h5": lambda path: digital_rf_file(path, compound(PAIRS)[:, None], [[RATE_HZ, 0]]),
    "v73.mat": _mat73,
    "v6.mat": lambda path: scipy.io.savemat(path, {"rx": {"iq": IQ, "fs": RATE_HZ}}),
    "v7.mat": lambda path: scipy.io.savemat(path, {"iq": IQ[:, None], "fs": RATE_HZ}, do_compression=True),
    "x.sigmf-meta": lambda path: sigmf_pair(path.parent),
    "x.sigmf": _archive("w"),
    "x.sigmf.gz": _archive("w:gz"),
    "x.sigmf.xz": _archive("w:xz"),
    "x.sigmf.zip": _archive("zip"),
    "x.wav": lambda path: soundfile.write(path, PAIRS, RATE_HZ),
    "rf64.wav": lambda path: soundfile.write(path, PAIRS, RATE_HZ, "PCM_24", format="RF64"),
    "x.flac": lambda path: soundfile.write(path, PAIRS, RATE_HZ),
    "x.npy": lambda path: np.save(path, IQ),
    "x.npz": lambda path: np.savez(path, iq=IQ, fs=RATE_HZ),
    "packed.npz": lambda path: np.savez_compressed(path, iq=IQ, fs=RATE_HZ),
    "x.csv": lambda path: path.write_text(table_text(titles="XDelta,5e-7\nI,Q\n")),
    "x.txt": lambda path: path.write_text(table_text(row="{0!r}"), "utf-16"),
    "x.cs16.gz": lambda path: path.write_bytes(gzip.compress(PAIRS.tobytes())),
    "x.cs16.xz": lambda path: path.write_bytes(lzma.compress(PAIRS.tobytes(), preset=0)),
    "x.csv.bz2": lambda path: path.write_bytes(bz2.compress(table_text().encode(), 1)),
    "x.zip": lambda path: path.write_bytes(archive_bytes("zip", {"a/x.cf32": IQ.tobytes()})),
    "x.tgz": lambda path: path.write_bytes(archive_bytes("w:gz", {"x.cs16": PAIRS.tobytes()})),
    "x.sdriq": lambda path: path.write_bytes(sdriq_bytes(24)),
    "meta.dat": lambda path: path.write_bytes(
        b"".join(gnuradio_header(run.nbytes) + run.tobytes() for run in np.split(IQ, [400]))
    ),
    "blue.tmp": lambda path: path.write_bytes(blue_bytes()),
    "x.iq.tar": lambda path: path.write_bytes(iq_tar_bytes()),
    "x.wv": lambda path: path.write_bytes(waveform_bytes()),
    "x.bb": lambda path: path.write_bytes(baseband_bytes()),
    "x.uff": lambda path: path.write_bytes(uff_bytes()),
    "x.iqf": lambda path: path.write_bytes(kraken_frame(IQ[None, :400], 5) + kraken_frame(IQ[None, 400:], 6)),
    "vita.bin": lambda path: path.write_bytes(b"".join(vita_packets())),
    "x.sdrx": _ion,
    "x.sigmf-collection": _collection,
    "x.cf32": IQ.tofile,
    "x.cs16": PAIRS.tofile,
}


def specimen(folder, name):
    SPECIMENS[name](folder / name)
    return folder / name
