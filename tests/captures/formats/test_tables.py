"""Samples as text."""

import numpy as np
import pytest

from captures import InputError, MissingSettingError, open_capture
from captures.formats.readers import _table_rows
from tests.captures.specimens import IQ, PAIRS, info_of, read_all, table_text

CLEAN = table_text()
PAIR = "{0.real!r},{0.imag!r}"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="x.dat"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def with_time(header, step=0.5e-6, layout="{:.9g}"):
    return header + "".join(f"{layout.format(n * step)},{row}\n" for n, row in enumerate(CLEAN.split()))


FORMS = {
    "header": "I,Q\n" + CLEAN,
    "Q first": table_text(row="{0.imag!r},{0.real!r}", titles="Imag (V),Real (V)\n"),
    "titles": 'Bench 3, día 2\n"a, b"\n\nSamples,600\n# I,Q\n' + CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": table_text(row='"{0.real!r}";"{0.imag!r}"').replace(".", ",").replace(";", ","),
    "aligned": table_text(row="  {0.real:24.16E} \t{0.imag:+24.16e} "),
    "bars": CLEAN.replace(",", " | "),
    "empty rows": CLEAN.replace("\n", "\n\n,\n  \n", 50),
    "empty columns": table_text(row=f",{PAIR},,", titles=",I,Q,,\n"),
    "comments": CLEAN.replace("\n", "\n% next, 1.5\n", 3),
    "joined files": "I,Q\n" + table_text(IQ[:300]) + "I,Q\n" + table_text(IQ[300:]),
    "no last line end": CLEAN.rstrip(),
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "MATLAB": table_text(row="{0.real!r}{0.imag:+}i"),
    "MATLAB's display": table_text(row="  {0.real!r} {0.imag:+}i")
    .replace(" +", " + ")
    .replace(" -0", " - 0"),
    "a space before the sign": table_text(row="{0.real!r} {0.imag:+}i"),
    "numpy": table_text(row=" ({0.real:.18e}{0.imag:+.18e}j)"),
    "old numpy": table_text(row=" ({0.real!r}+{0.imag!r}j)"),
    "numpy's repr": table_text(row="np.complex64{0!r}"),
    "complex with decimal commas": table_text(row="{0.real!r}{0.imag:+}i").replace(".", ","),
    "C++": table_text(row=f"({PAIR})"),
    "index": with_time("i,re,im\n", 1),
    "pandas": with_time(",0,1\n", 1),
    "time of day": table_text(row=f"12:00:01.5,{PAIR}", titles="when,I,Q\n"),
    "more columns": table_text(row=f"7,{PAIR},-3.5", titles="gain,I,Q,level dB\n"),
    "one line": ",".join(table_text(row="{0.real!r}{0.imag:+}i").split()) + "\n",
    "a Python list": str(IQ.tolist()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_spelling_gives_the_same_samples(saved, monkeypatch, form):
    monkeypatch.setattr(_table_rows, "PAGE_BYTES", 5000)
    assert np.array_equal(read_all(saved(FORMS[form])), IQ)
    assert not info_of(saved(FORMS[form])).warnings


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_and_line_end_does_too(saved, monkeypatch, encoding, end):
    monkeypatch.setattr(_table_rows, "PAGE_BYTES", 4099)
    path = saved(with_time("Señal\nt [µs],I,Q\n", 0.5).replace("\n", end), encoding)
    assert np.array_equal(read_all(path), IQ)
    assert info_of(path).sample_rate_hz == 2e6


@pytest.mark.parametrize(
    ("text", "rate_hz", "origin"),
    [
        (with_time("Time (ms),I,Q\n", 1 / 2048), 2.048e6, "its time column"),
        (with_time(""), 2e6, "its time column, taken as seconds"),
        (with_time("time,I,Q\n", 1 / 30.72e6, "{:.6e}"), 30.72e6, "its time column, taken as seconds"),
        (with_time("time,I,Q\n", 1), None, None),
        ("# Sample rate: 2.4 MS/s\n" + CLEAN, 2.4e6, "its value Sample rate"),
        ("% fs=1e6, fc=915e6\n" + CLEAN, 1e6, "its value fs"),
        ("Ch1_Clock[Hz];3,2E+007\n" + FORMS["semicolons and decimal commas"], 32e6, "its value Clock[Hz]"),
        ("XDelta,5e-07\nY\n" + CLEAN, 2e6, "its value XDelta"),
        ("Sample rate: 2,048,000\n" + CLEAN, None, None),
    ],
    ids=range(9),
)
def test_the_rate_comes_from_a_time_column_or_a_title(saved, text, rate_hz, origin):
    info = info_of(saved(text))
    assert (info.sample_rate_hz, info.origins.get("sample_rate_hz"), info.samples) == (rate_hz, origin, 600)
    assert info_of(saved(text), sample_rate_hz=5).origins["sample_rate_hz"] == "`sample_rate_hz`"


def test_time_that_jumps_or_is_rounded_is_not_trusted_silently(saved):
    lines = with_time("t,I,Q\n").splitlines(keepends=True)
    info = info_of(saved("".join(lines[:100] + lines[101:])))
    assert info.sample_rate_hz is None and "rows may be missing" in info.warnings[0]
    assert "is rounded" in info_of(saved(with_time("t,I,Q\n", layout="{:.6f}"))).warnings[0]


def test_one_column_is_real_unless_it_is_said_to_hold_pairs(saved):
    path = saved(CLEAN.replace(",", "\n").replace(".", ","))
    assert np.array_equal(read_all(path), IQ.view(np.float32))
    assert np.array_equal(read_all(path, format="cf32"), IQ)


def test_a_short_template_may_be_typed_on_one_line(saved):
    assert read_all(saved("1, 1, -1, 1, -1\n")).tolist() == [1, 1, -1, 1, -1]


def test_channels_and_buffers_are_chosen_with_row(saved):
    path = saved(table_text(row=f"0.5,0.25,{PAIR}", titles="I0,Q0,I1,Q1\n"))
    with pytest.raises(MissingSettingError, match="2 channels"):
        open_capture(path)
    assert np.array_equal(read_all(path, row=1), IQ)
    np.savetxt(path, IQ.reshape(3, 200))
    assert np.array_equal(read_all(path, row="all"), IQ)


@pytest.mark.parametrize("row", [0, 300])
@pytest.mark.parametrize("spoilt", ["n/a,0.5", "0.5,", "#DIV/0!,0.5", "0.1.2,0.5"])
def test_a_spoilt_row_costs_only_itself(saved, row, spoilt):
    lines = CLEAN.split()
    lines[row] = spoilt
    path = saved("\n".join(["I,Q", *lines, "End of data"]))
    assert np.array_equal(read_all(path), np.where(np.arange(600) == row, 0, IQ))
    assert f"2 rows that cannot be read as numbers, from line {row + 2}" in info_of(path).warnings[0]


def test_the_numbers_that_pandas_gives_columns_are_no_sample(saved):
    assert np.array_equal(read_all(saved("0,1\n" + CLEAN)), IQ)


WHOLE = [(int(i), int(q)) for i, q in PAIRS // 16]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(".", ","), "could separate columns or mark decimals"),
        ("".join(f"{i},{abs(q) + 1}\n" for i, q in WHOLE), "could separate columns or mark decimals"),
        ("".join(f"{i:,};{q:,}\n" for i, q in WHOLE), "could group thousands"),
        (CLEAN.replace(",", ";").replace(".", ",", 9), "decimal mark is unclear"),
        ("".join(f"({abs(i)});{q}\n" for i, q in WHOLE), "as accountants write it"),
        (table_text(row=f"{PAIR},{PAIR}"), "no header that says which are I and Q"),
        ("Amplitude,Phase\n" + CLEAN, "levels and phases"),
        ("I,Q\n" + table_text(row="{0.real!r},"), "only one column has values"),
        (CLEAN + table_text(IQ[:50], f"1,{PAIR}"), "the first at line 601"),
        ("\n".join(" ".join(map(str, column)) for column in PAIRS.T), "several lines of over 64"),
        (table_text(IQ[:50], f"1,{PAIR}") + CLEAN, "change at line 51"),
        ("These are my notes.\nThey hold no samples.\n", "no table of numbers"),
    ],
    ids=range(12),
)
def test_an_ambiguous_table_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        open_capture(saved(text))


def test_text_is_never_read_as_raw_bytes(saved):
    for path, reading in ((saved(CLEAN), {"format": "cu8"}), (saved(CLEAN, name="x.cf32"), {})):
        assert np.array_equal(read_all(path, **reading), IQ)
        assert len(info_of(path, **reading).warnings) == len(reading)
    assert "is text" in info_of(saved(CLEAN), format="cu8", header_bytes=0).warnings[0]


@pytest.mark.parametrize("mean", [0, 48, 70, 127])
@pytest.mark.parametrize("dtype", ["u1", "<i2"])
def test_samples_that_happen_to_be_printable_are_not_text(tmp_path, mean, dtype):
    for spread in (0.3, 2, 8, 25):
        np.random.default_rng(1).normal(mean, spread, 4000).round().astype(int).astype(dtype).tofile(
            tmp_path / "x"
        )
        assert info_of(tmp_path / "x", format="cu8").container == "raw IQ"
