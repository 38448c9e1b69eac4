"""NumPy's .npy: floats at full scale 1.0, as one vector or as [antenna, sample]."""

from pathlib import Path

import numpy as np

from captures.formats.export import Export
from captures.support.disk import new_file

SUFFIXES = (".npy",)


def write(export: Export, out: Path) -> None:
    format = export.float_format(".npy")
    element = f"<{'c' if format.is_complex else 'f'}{format.sample_bytes}"
    with new_file(out, export.info.stop * export.step_bytes(format)) as file:
        several = export.info.antennas > 1
        shape = (export.info.antennas,) * several + (export.info.stop,)
        header = {"descr": element, "fortran_order": several, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(values.tobytes() for values in export.unbroken_values(format))
    export.note_all_lost_but()
