"""Format version 2, against plain matrix products."""

import time
from contextlib import nullcontext

import h5py
import numpy as np
import pytest

from captures import (
    Block,
    CaptureWriter,
    InputError,
    Reading,
    Sampler,
    Segment,
    Tuning,
    convert,
    open_capture,
    recover,
)
from tests.captures import recorder

LENGTH = 48
RANDOM = np.random.default_rng(5)
KERNELS = np.linalg.qr(RANDOM.standard_normal((LENGTH, 12)).view(complex))[0].astype(np.complex64)
SAMPLER = Sampler.of_blocks(KERNELS)
IQ = (0.1 * RANDOM.standard_normal(60_000)).astype(np.float32).view(np.complex64)
# A gap within one block, a segment shorter than a block, and a retune with no samples lost.
SEGMENTS = (
    Segment(0, 1000),
    Segment(1003, 20),
    Segment(2000, 3000),
    Segment(5000, 24_321, Tuning(915e6, 10)),
)


def written(path, size):
    with CaptureWriter(path, sampler=SAMPLER, sample_rate_hz=20_000) as writer:
        for segment in SEGMENTS:
            for start in range(segment.start, segment.stop, size):
                samples = IQ[start : min(start + size, segment.stop)]
                writer.write(Block(samples, start, tuning=segment.tuning))
        writer.add_records("truth", [{"sample": 2500.5}])
    assert writer.samples == sum(segment.length for segment in SEGMENTS)
    return path


def expected(segment):
    padded = np.pad(IQ[segment.start : segment.stop], (segment.start % LENGTH, -segment.stop % LENGTH))
    return padded.reshape(-1, LENGTH) @ KERNELS.conj()


def measured(path):
    with open_capture(path) as capture:
        return [SAMPLER.by_step(block.measurements[0]) for block in capture.blocks()]


@pytest.mark.parametrize("size", [7, LENGTH, 1000, 30_000])
def test_the_measurements_do_not_depend_on_how_the_stream_was_cut(tmp_path, size):
    with open_capture(written(tmp_path / "x.h5", size)) as capture:
        assert (capture.info.segments, capture.info.sampler.compression) == (SEGMENTS, 8)
        assert capture.info.sampler == SAMPLER
        for segment, block in zip(SEGMENTS, capture.blocks(), strict=True):
            assert block.steps.start == segment.start // LENGTH
            assert np.allclose(block.measurements, expected(segment).ravel(), atol=3e-5)
        kept = (expected(SEGMENTS[2]) @ KERNELS.T).ravel()[2000 % LENGTH :]
        assert np.allclose(capture.read(2100, 500), kept[100:600], atol=1e-4)


def test_it_is_copied_and_cropped_exactly_and_never_passed_off_as_iq(tmp_path):
    path = written(tmp_path / "x.h5", 1000)
    with open_capture(path) as capture:
        assert "4 samples early" in convert(capture, tmp_path / "crop.h5", start=2020, stop=4000)[0]
        for name, format in (("x.cf32", None), ("x.sigmf", None), ("iq.h5", "cs16")):
            with pytest.raises(InputError, match="cannot be had back"):
                convert(capture, tmp_path / name, format=format)
    (crop,) = measured(tmp_path / "crop.h5")
    assert np.array_equal(crop, measured(path)[2][1:43])
    with open_capture(tmp_path / "crop.h5") as capture:
        assert list(capture.records("truth")) == [{"sample": 484.5}]
    with pytest.raises(InputError, match="`invert`"):
        open_capture(path, Reading(invert=True))


def test_damaged_kernels_are_refused(tmp_path):
    with h5py.File(path := written(tmp_path / "x.h5", 1000), "r+") as file:
        file["kernels"][3, 2] = 1e9
    with pytest.raises(InputError, match="kernels"):
        open_capture(path)


def test_a_truncated_file_keeps_its_whole_chunks(tmp_path):
    with CaptureWriter(path := tmp_path / "x.h5", sampler=SAMPLER, sample_rate_hz=20_000) as writer:
        for start in range(0, 600_000, len(IQ)):
            writer.write(Block(IQ, start))
    (cut := tmp_path / "cut.h5").write_bytes(path.read_bytes()[:200_000])
    with open_capture(recover(cut)) as kept, open_capture(path) as whole:
        assert 200_000 < kept.info.stop < 400_000
        assert np.array_equal(kept.read(0, kept.info.stop), whole.read(0, kept.info.stop))


@pytest.mark.parametrize("seed", range(2))
def test_a_kill_loses_under_a_second_and_recover_frees_the_file(tmp_path, seed):
    with recorder.start(path := tmp_path / "x.h5", compressed=True) as process:
        while int(process.stdout.readline()) < 1.5 * recorder.RATE_HZ:
            pass
        time.sleep(np.random.default_rng(seed).uniform(0, 0.05))
        process.kill()
        reached = int([3_000_000, *process.stdout.read().split()][-1])
    kept = recorder.check(path)
    assert reached - min(kept) < recorder.RATE_HZ and recorder.check(recover(path)) == kept


@pytest.mark.parametrize(
    ("shape", "packing", "fits"),
    [
        ((1 << 15, 4), None, True),
        ((1 << 17, 4), None, False),
        ((4, 8), None, False),
        ((4096, 512), "gzip", False),
    ],
)
def test_kernels_that_no_search_designs_are_refused_on_opening(tmp_path, shape, packing, fits):
    kernels = np.full(shape, shape[0] ** -0.5, np.float32)
    with CaptureWriter(
        path := tmp_path / "x.h5", sampler=Sampler.of_blocks(kernels), sample_rate_hz=1e6
    ) as writer:
        writer.write(Block(IQ[:100], 0))
    with h5py.File(path, "r+") as file:
        del file["kernels"]
        file.create_dataset("kernels", data=kernels, compression=packing)
    with (
        nullcontext() if fits else pytest.raises(InputError, match="its kernels are"),
        open_capture(path) as capture,
    ):
        assert capture.info.sampler.kernels.shape == shape
