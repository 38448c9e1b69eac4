"""NumPy's .npy: one vector of floats at full scale 1.0."""

from pathlib import Path

import numpy as np

from captures.formats.export import Export
from captures.support.disk import new_file

SUFFIXES = (".npy",)


def write(export: Export, out: Path) -> None:
    format = export.float_format(".npy")
    element = f"<{'c' if format.is_complex else 'f'}{format.sample_bytes}"
    with new_file(out, export.info.stop * format.sample_bytes) as file:
        header = {"descr": element, "fortran_order": False, "shape": (export.info.stop,)}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(values.tobytes() for values in export.unbroken_values(format))
    export.note_all_lost_but()
