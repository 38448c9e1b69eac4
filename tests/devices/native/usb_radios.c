// Stand-ins for libhackrf and librtlsdr, under the vendors' real SoapySDR modules: one HackRF and one
// RTL-SDR on one cable, paced in real time. The HackRF's crystal is 10 ppm fast, and the RTL-SDR's is true.
// Tests watch and steer them through `bench`, which tests/devices/native/__init__.py mirrors.
#include <complex.h>
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

volatile struct {
    // What the hardware was told.
    double hackrf_hz, hackrf_rate, filter_hz, lna_db, vga_db, tx_vga_db, amp, amp_was_on, sending;
    double rtl_hz, rtl_rate, rtl_gain_db;
    // Troubles: this many transfers come all at once.
    double tx_rush, rx_rush;
} bench;

enum { TRANSFER = 1 << 17, QUEUED = 4, RING = 1 << 22 };  // in samples, transfers and samples
static const double FAST = 1 + 10e-6;
static int8_t air[RING][2];
static volatile double sent_from_s;
static volatile int64_t sent;

static double now_s(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

static void wait_until(double time_s, volatile int *running) {
    while (*running && now_s() < time_s) usleep(2000);
}

static float noise(uint64_t *state) {  // nearly Gaussian, with a variance of 1: the sum of four uniform draws
    *state ^= *state << 13, *state ^= *state >> 7, *state ^= *state << 17;
    const uint64_t s = *state;
    return ((int)((s & 0xffff) + (s >> 16 & 0xffff) + (s >> 32 & 0xffff) + (s >> 48)) - 131070) / 37837.f;
}

static int converted(float level) { return lrintf(fminf(fmaxf(128 * level, -128), 127)); }

// What a receiver hears from `time_s` on. At the default gains, full scale arrives 12 dB down.
static void hear(uint8_t *out, int count, double time_s, double rate, double hz, double gain_db, int zero) {
    static __thread uint64_t state = 88172645463325252;
    const double shift_hz = bench.hackrf_hz * FAST - hz, clock = bench.hackrf_rate * FAST;
    const int heard = bench.sending && fabs(shift_hz) < rate / 2;
    const double path_db = bench.tx_vga_db + 14 * bench.amp - 33;
    const float scale = pow(10, gain_db / 20), floor = 0.01f;
    double complex carrier = pow(10, path_db / 20) / 128 * cexp(2 * M_PI * I * fmod(shift_hz * time_s, 1));
    const double complex turn = cexp(2 * M_PI * I * shift_hz / rate);
    for (int k = 0; k < count; k++, carrier *= turn) {
        float complex x = floor * (noise(&state) + I * noise(&state));
        const double at = (time_s - sent_from_s + k / rate) * clock;
        if (heard && at >= 0 && at + 1 < sent) {
            const int8_t *a = air[(int64_t)at % RING], *b = air[((int64_t)at + 1) % RING];
            const float part = at - (int64_t)at;
            x += carrier * ((1 - part) * (a[0] + I * a[1]) + part * (b[0] + I * b[1]));
        }
        out[2 * k] = converted(scale * crealf(x)) + zero, out[2 * k + 1] = converted(scale * cimagf(x)) + zero;
    }
}

// libhackrf

typedef struct { void *device; uint8_t *buffer; int length, valid; void *rx_context, *tx_context; } Transfer;
typedef struct { char **serials; int *boards, *indices, count; void **usb; int usb_count; } DeviceList;
static struct { int (*callback)(Transfer *); void *context; pthread_t thread; volatile int running; } hackrf;

static void *hackrf_stream(void *transmitting) {
    uint8_t *buffer = malloc(2 * TRANSFER);
    Transfer transfer = {&hackrf, buffer, 2 * TRANSFER, 2 * TRANSFER, hackrf.context, hackrf.context};
    const double began_s = now_s(), lasts_s = TRANSFER / (bench.hackrf_rate * FAST);
    if (transmitting) sent = 0, sent_from_s = began_s, bench.sending = 1;
    for (int64_t k = 0; hackrf.running; k++) {
        if (transmitting) {  // like the real library, it asks for its first transfers straight away
            wait_until(began_s + (k - QUEUED + 1) * lasts_s, &hackrf.running);
            for (; bench.tx_rush > 0; bench.tx_rush--) hackrf.callback(&transfer);
            hackrf.callback(&transfer);
            memcpy(air[sent % RING], buffer, 2 * TRANSFER), sent += TRANSFER;
        } else {
            wait_until(began_s + (k + 1) * lasts_s, &hackrf.running);
            const double gain_db = bench.lna_db + bench.vga_db + 14 * bench.amp - 32;
            hear(buffer, TRANSFER, began_s + k * lasts_s, bench.hackrf_rate, bench.hackrf_hz, gain_db, 0);
            hackrf.callback(&transfer);
        }
    }
    bench.sending = 0;
    free(buffer);
    return NULL;
}

static int hackrf_start(void *callback, void *context, void *transmitting) {
    hackrf.callback = callback, hackrf.context = context, hackrf.running = 1;
    return pthread_create(&hackrf.thread, NULL, hackrf_stream, transmitting);
}

int hackrf_start_rx(void *d, void *callback, void *context) { return hackrf_start(callback, context, NULL); }
int hackrf_start_tx(void *d, void *callback, void *context) { return hackrf_start(callback, context, d); }
int hackrf_stop_rx(void *d) { return hackrf.running ? (hackrf.running = 0, pthread_join(hackrf.thread, NULL)) : 0; }
int hackrf_stop_tx(void *d) { return hackrf_stop_rx(d); }
int hackrf_close(void *d) { return hackrf_stop_rx(d); }
int hackrf_is_streaming(void *d) { return hackrf.running ? 1 : -1003; }
int hackrf_init(void) { return 0; }
int hackrf_exit(void) { return 0; }
DeviceList *hackrf_device_list(void) { static DeviceList list = {.count = 1}; return &list; }
void hackrf_device_list_free(DeviceList *list) {}
int hackrf_device_list_open(DeviceList *list, int index, void **d) { return *d = &hackrf, 0; }
int hackrf_open_by_serial(const char *serial, void **d) { return *d = &hackrf, 0; }
const char *hackrf_error_name(int code) { return "invalid parameter(s)"; }
const char *hackrf_board_id_name(int id) { return "HackRF One"; }
int hackrf_board_id_read(void *d, uint8_t *id) { return *id = 2, 0; }
int hackrf_version_string_read(void *d, char *text, uint8_t length) { return strcpy(text, "stand-in"), 0; }
int hackrf_board_partid_serialno_read(void *d, uint32_t words[6]) { return memset(words, 0x11, 24), 0; }
int hackrf_si5351c_read(void *d, uint16_t address, uint16_t *value) { return *value = 0x51, 0; }
int hackrf_set_antenna_enable(void *d, uint8_t on) { return 0; }
int hackrf_set_freq(void *d, uint64_t hz) { return bench.hackrf_hz = hz, 0; }
int hackrf_set_sample_rate(void *d, double rate) { return bench.hackrf_rate = rate, 0; }
int hackrf_set_baseband_filter_bandwidth(void *d, uint32_t hz) { return bench.filter_hz = hz, 0; }
int hackrf_set_amp_enable(void *d, uint8_t on) { return bench.amp = on, bench.amp_was_on += on, 0; }
int hackrf_set_lna_gain(void *d, uint32_t db) { return db > 40 ? -2 : (bench.lna_db = db - db % 8, 0); }
int hackrf_set_vga_gain(void *d, uint32_t db) { return db > 62 ? -2 : (bench.vga_db = db - db % 2, 0); }
int hackrf_set_txvga_gain(void *d, uint32_t db) { return db > 47 ? -2 : (bench.tx_vga_db = db, 0); }

uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz) {
    static const double mhz[] = {1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28};
    int k = 15;
    while (k && mhz[k] * 1e6 > hz) k--;
    return mhz[k] * 1e6;
}
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz) { return hackrf_compute_baseband_filter_bw(hz - 1); }

// librtlsdr, with an R820T tuner

static volatile int rtl_running;

int rtlsdr_read_async(void *d, void (*callback)(uint8_t *, uint32_t, void *), void *context, uint32_t n, uint32_t bytes) {
    uint8_t *buffer = malloc(bytes);
    const double began_s = now_s(), lasts_s = bytes / 2 / bench.rtl_rate;
    for (int64_t k = 0; wait_until(began_s + (k + 1) * lasts_s, &rtl_running), rtl_running; k++) {
        hear(buffer, bytes / 2, began_s + k * lasts_s, bench.rtl_rate, bench.rtl_hz, bench.rtl_gain_db - 24, 128);
        do callback(buffer, bytes, context);
        while (bench.rx_rush > 0 && bench.rx_rush--);
    }
    free(buffer);
    return 0;
}

int rtlsdr_reset_buffer(void *d) { return rtl_running = 1, 0; }
int rtlsdr_cancel_async(void *d) { return rtl_running = 0; }
uint32_t rtlsdr_get_device_count(void) { return 1; }
const char *rtlsdr_get_device_name(uint32_t index) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_index_by_serial(const char *serial) { return strcmp(serial, "00000001") ? -3 : 0; }
int rtlsdr_open(void **d, uint32_t index) { return *d = air, 0; }
int rtlsdr_close(void *d) { return 0; }
int rtlsdr_get_tuner_type(void *d) { return 5; }
int rtlsdr_set_center_freq(void *d, uint32_t hz) { return bench.rtl_hz = hz, 0; }
uint32_t rtlsdr_get_center_freq(void *d) { return bench.rtl_hz; }
uint32_t rtlsdr_get_sample_rate(void *d) { return bench.rtl_rate; }
int rtlsdr_set_tuner_gain(void *d, int tenths) { return bench.rtl_gain_db = tenths / 10.0, 0; }
int rtlsdr_get_tuner_gain(void *d) { return 10 * bench.rtl_gain_db; }
int rtlsdr_get_tuner_gains(void *d, int *tenths) { return tenths ? (tenths[0] = 0, tenths[1] = 496, 2) : 2; }
int rtlsdr_get_freq_correction(void *d) { return 0; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    return strcpy(maker, "Realtek"), strcpy(product, "RTL2838UHIDIR"), strcpy(serial, "00000001"), 0;
}

int rtlsdr_set_sample_rate(void *d, uint32_t rate) {
    if (rate <= 225000 || rate > 3200000 || (rate > 300000 && rate <= 900000)) return -EINVAL;
    return bench.rtl_rate = rate, 0;
}

#define IGNORED(name) int rtlsdr_set_##name(void *d, int value) { return 0; }
IGNORED(agc_mode) IGNORED(bias_tee) IGNORED(direct_sampling) IGNORED(freq_correction) IGNORED(offset_tuning)
IGNORED(testmode) IGNORED(tuner_bandwidth) IGNORED(tuner_gain_mode) IGNORED(tuner_if_gain)
