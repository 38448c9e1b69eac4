"""The matched-filter bank as a GNU Radio flowgraph: python gnuradio_bank.py SAMPLES.cf32 TAPS.npy

It prints the seconds that the flowgraph ran. GNU Radio lives in the system's Python, so this file is run
as a script and imports nothing of the testbed.
"""

import sys
import time

import numpy as np


def seconds(samples_path: str, taps_path: str) -> float:
    from gnuradio import blocks, filter, gr

    graph = gr.top_block()
    source = blocks.file_source(gr.sizeof_gr_complex, samples_path)
    branches = [
        (filter.fft_filter_ccc(1, taps.tolist()), blocks.complex_to_mag_squared(), blocks.null_sink(4))
        for taps in np.load(taps_path)
    ]
    for branch in branches:
        graph.connect(source, *branch)
    began = time.perf_counter()
    graph.run()
    return time.perf_counter() - began


if __name__ == "__main__":
    print(seconds(*sys.argv[1:]))
