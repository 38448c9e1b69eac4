"""GNU Radio's Pluto blocks at 915 MHz, for gnuradio_on_emulator.py. Run by the Python that has GNU Radio.

python3 gnuradio_flowgraph.py source URI OUT.cf32     receive one second
python3 gnuradio_flowgraph.py stream URI IN.cf32      send the file over and over, until input closes
python3 gnuradio_flowgraph.py cyclic URI IN.cf32      the same, from the radio's own memory
"""

import os
import sys

from gnuradio import blocks, gr, iio

RATE_HZ, CENTER_HZ = 2_000_000, 915_000_000
BUFFER_SAMPLES = 1 << 18  # the radio queues four, which carry a busy computer through half a second

role, uri, path = sys.argv[1:]
graph = gr.top_block()
if role == "source":
    radio = iio.fmcomms2_source_fc32(uri, [True, True], BUFFER_SAMPLES)
    radio.set_gain_mode(0, "manual")
    radio.set_gain(0, 40)
    head, file = blocks.head(gr.sizeof_gr_complex, RATE_HZ), blocks.file_sink(gr.sizeof_gr_complex, path)
    graph.connect(radio, head, file)
else:
    length = os.path.getsize(path) // gr.sizeof_gr_complex if role == "cyclic" else BUFFER_SAMPLES
    radio = iio.fmcomms2_sink_fc32(uri, [True, True], length, role == "cyclic")
    radio.set_bandwidth(RATE_HZ)
    radio.set_attenuation(0, 30)
    graph.connect(blocks.file_source(gr.sizeof_gr_complex, path, True), radio)
radio.set_len_tag_key("packet_len" if role == "source" else "")
radio.set_frequency(CENTER_HZ)
radio.set_samplerate(RATE_HZ)
radio.set_filter_params("Auto", "", 0, 0)

graph.start()
if role != "source":
    print("sending", flush=True)
    sys.stdin.read()
    graph.stop()
graph.wait()
