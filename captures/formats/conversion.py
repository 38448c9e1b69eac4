"""Copying a capture into another format, and rescuing a store whose recorder was killed."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from captures.capture import Reading
from captures.formats.export import Boxes, Export, Progress
from captures.formats.opening import head_of
from captures.formats.writers import store
from captures.reader import CaptureReader
from captures.sampler import Sampler
from captures.support.disk import require_new
from captures.support.errors import DamagedError, InputError, reading_errors, writing_errors
from captures.support.plugins import modules_in
from captures.support.units import format_bytes

_MEASURING_THREADS = 3  # measuring a block takes about three times as long as reading it
_SUGGESTED = ".h5, .sigmf-meta, .sigmf, .wav, .mat, .npy, or a raw type such as .cs16 or .cf32"


def convert(
    source: CaptureReader,
    out: str | os.PathLike[str],
    *,
    start: int = 0,
    stop: int | None = None,
    format: str | None = None,
    progress: Progress | None = None,
    boxes: Boxes | None = None,
) -> list[str]:
    """Write indices `start` up to `stop` to a new file, in the format that its extension names.

    Index `start` becomes index 0. `format` is the sample format to write; by default, the narrowest that
    loses nothing. `progress(done, total)` is called with counts of samples. After an error or Ctrl-C,
    no output remains. Returns one sentence for each thing that the target could not keep.
    """
    out = Path(out)
    writers = [w for w in modules_in("captures.formats.writers") if out.name.lower().endswith(w.SUFFIXES)]
    if not writers:
        raise InputError(f"The extension of {out} names no format that can be written. Use {_SUGGESTED}.")
    require_new(out)
    if source.info.sampler.is_blocks and (writers[0] is not store or format):
        raise InputError(
            f"{source.path} is compressed: it holds measurements, from which the IQ cannot be had back. "
            "It can only be copied or cropped, as it is, to another .h5 file."
        )
    early = max(start, 0) % source.info.sampler.hop
    export = Export(source, start - early, stop, format, progress, keeps_sampler=writers[0] is store)
    export.boxes = boxes
    if early:
        export.note(f"The copy begins {early} samples early, at the start of a block of measurements.")
    if start < 0 or not export.info.samples:
        raise InputError(
            f"{source.path} has no samples in the span asked for: it ends at sample {source.info.stop:,}. "
            "Check `start_s` and `duration_s`."
        )
    with writing_errors(out):
        writers[0].write(export, out)
    return export.notes


def compress(
    source: CaptureReader,
    out: str | os.PathLike[str],
    sampler: Sampler,
    extras: dict[str, Any],
    start: int = 0,
    stop: int | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Like `convert`, to a store that holds the measurements of this sampler. `extras` join the source's."""
    export = Export(source, start, stop, None, progress)
    if not export.info.samples:
        raise InputError(
            f"{source.path} has no samples in the span asked for. Check `start_s` and `duration_s`."
        )
    export.info = replace(export.info, sampler=sampler, extras=export.info.extras | extras)
    with writing_errors(Path(out)), ThreadPoolExecutor(_MEASURING_THREADS) as executor:
        store.write(export, Path(out), executor)
    iq_bytes = export.info.samples * export.step_bytes(source.format)
    if (size_bytes := Path(out).stat().st_size) > iq_bytes:
        export.note(
            f"{out} takes {format_bytes(size_bytes)}, which is more than the {format_bytes(iq_bytes)} of the "
            f"samples that it was made from. Its kernels alone take {format_bytes(sampler.kernels.nbytes)}, "
            "so compression pays only for a longer recording or a higher `compression`."
        )
    return export.notes


def writable_suffixes() -> tuple[str, ...]:
    """Every ending of a file name that `convert` accepts."""
    return tuple(
        sorted({suffix for writer in modules_in("captures.formats.writers") for suffix in writer.SUFFIXES})
    )


def recover(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    reading: Reading | None = None,
) -> Path:
    """Copy all that is valid in a killed, truncated or damaged store to a file that any HDF5 tool opens.

    The original is only read. The copy is `out`, by default NAME.recovered.h5 beside it. `reading` gives the
    format and the rate, where a damaged header has lost them.
    """
    path, reading = Path(path), reading or Reading()
    with ExitStack() as resources, reading_errors(path):
        source = _survivor(path, reading, resources).opened(path, reading, resources)
    target = path.with_name(f"{path.stem}.recovered.h5") if out is None else Path(out)
    with source, writing_errors(target):
        if not source.info.samples:
            raise InputError(
                f"No samples survive in {path}. Copy it again from the original, or record anew."
            )
        export = Export(source, 0, None, None, progress)
        export.info = replace(
            export.info, extras=source.info.extras
        )  # so that a part can take its place again
        store.write(export, target)
    return target


def _survivor(path: Path, reading: Reading, resources: ExitStack) -> CaptureReader:
    from captures.store.hdf5_file import FileState, open_hdf5
    from captures.store.reader import StoreReader, is_store
    from captures.store.rescue import rescued

    failure = _not_ours(path)
    if head_of(path).startswith(b"\x89HDF"):
        try:
            with reading_errors(path):
                state = FileState.of(path)
                file = resources.enter_context(open_hdf5(path, swmr=state.unfinished or state.truncated))
                capture = StoreReader(path, file, state, reading) if is_store(file) else None
        except DamagedError as error:
            failure = error
        else:
            if capture is None:
                raise failure
            return capture
    if saved := rescued(path, reading, resources):
        return saved
    raise failure


def _not_ours(path: Path) -> InputError:
    return InputError(f"{path} is not a capture that the testbed recorded. Try `testbed convert` on it.")
