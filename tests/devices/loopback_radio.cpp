// A SoapySDR module for the tests: a radio that hears its own transmitter, paced in real time, with short
// reads and partial writes. Device arguments give it the habits and the troubles of real radios:
//   stamps=1      timestamps               lose_at=N  loses 5000 samples after N, and reports overflow ...
//   via=status    ... through readStreamStatus; via=nothing leaves only the timestamps to show it
//   fail_at=N     a stream error after N   mute_at=N  timeouts after N      slow_start=1  early timeouts
//   duplex=half   duplex=none (receives only)         deaf=1  ignores setFrequency
//   log=PATH      appends what happens to the transmitter to a file
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <complex>
#include <deque>
#include <fstream>
#include <mutex>
#include <thread>
#include <utility>

using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;

class Loopback : public SoapySDR::Device {
    struct Side {
        double rate = 1e6, frequency = 100e6, bandwidth = 8e6, gain = 60;
        long long count = 0;
        Clock::time_point start;
    } sides[2];
    Kwargs args;
    std::mutex mutex;
    std::deque<Sample> air;
    bool automatic = true, clocked = false, lost = false, unreported = false;
    int early_timeouts = 0;

    std::string arg(const std::string &key) const { return args.count(key) ? args.at(key) : ""; }
    bool past(const std::string &key, const Side &side) const {
        return args.count(key) && side.count >= std::stoll(args.at(key));
    }
    void note(const std::string &event) const {
        if (args.count("log")) std::ofstream(args.at("log"), std::ios::app) << event << "\n";
    }
    static Side &side(Stream *stream) { return *reinterpret_cast<Side *>(stream); }
    static int time_out(long timeout_us) {
        std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
        return SOAPY_SDR_TIMEOUT;
    }
    static void pace(const Side &side, double ahead_s) {
        std::this_thread::sleep_until(side.start + std::chrono::duration<double>(side.count / side.rate - ahead_s));
    }

public:
    explicit Loopback(const Kwargs &args) : args(args) { note("open"); }
    ~Loopback() override { note("closed"); }
    std::string getHardwareKey() const override { return "Loopback"; }
    Kwargs getHardwareInfo() const override { return {{"serial", arg("serial")}}; }
    size_t getNumChannels(int d) const override { return d == SOAPY_SDR_RX || arg("duplex") != "none"; }
    bool getFullDuplex(int, size_t) const override { return arg("duplex") != "half"; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"LNAW", "LNAH"}; }
    void setAntenna(int, size_t, const std::string &name) override { note("antenna " + name); }

    RangeList getSampleRateRange(int, size_t) const override { return {{225e3, 300e3}, {900e3, 20e6}}; }
    RangeList getFrequencyRange(int, size_t) const override { return {{24e6, 6e9}}; }
    RangeList getBandwidthRange(int, size_t) const override { return {{200e3, 20e6}}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    double getSampleRate(int d, size_t) const override { return sides[d].rate; }
    double getFrequency(int d, size_t) const override { return sides[d].frequency; }
    double getBandwidth(int d, size_t) const override { return sides[d].bandwidth; }
    double getGain(int d, size_t) const override { return sides[d].gain; }
    bool hasGainMode(int d, size_t) const override { return d == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool on) override { automatic = on; }
    void setSampleRate(int d, size_t, double rate) override { sides[d].rate = rate, clocked = true; }
    void setBandwidth(int d, size_t, double bandwidth) override { sides[d].bandwidth = bandwidth; }
    void setFrequency(int d, size_t, double frequency, const Kwargs &) override {
        if (frequency == 666e6) throw std::runtime_error("the PLL did not lock");
        if (arg("deaf").empty()) sides[d].frequency = frequency;
    }
    void setGain(int d, size_t, double gain) override {
        if (d == SOAPY_SDR_TX) note("gain " + std::to_string(int(gain)));
        if (d == SOAPY_SDR_TX || !automatic) sides[d].gain = gain;
    }

    Stream *setupStream(int d, const std::string &format, const std::vector<size_t> &, const Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("only CF32");
        return reinterpret_cast<Stream *>(&sides[d]);
    }
    void closeStream(Stream *) override {}
    int activateStream(Stream *stream, int, long long, size_t) override {
        if (!clocked) throw std::runtime_error("the sample rate was never set");
        side(stream).count = 0;
        side(stream).start = Clock::now();
        if (&side(stream) == &sides[SOAPY_SDR_TX]) note("started");
        return 0;
    }
    int deactivateStream(Stream *stream, int, long long) override {
        std::lock_guard<std::mutex> lock(mutex);
        if (&side(stream) == &sides[SOAPY_SDR_TX]) air.clear(), note("stopped");
        return 0;
    }

    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags, long long,
                    long timeout_us) override {
        Side &tx = side(stream);
        if (past("fail_at", tx)) return SOAPY_SDR_STREAM_ERROR;
        if (past("mute_at", tx)) return time_out(timeout_us);
        if (flags & SOAPY_SDR_END_BURST) note("end of burst");
        pace(tx, 0.3);
        count = std::min<size_t>(count, 7001);
        const float gain = 0.1 * std::pow(10, (tx.gain - 20) / 20);
        std::lock_guard<std::mutex> lock(mutex);
        for (size_t k = 0; k < count; k++) air.push_back(gain * static_cast<const Sample *>(buffers[0])[k]);
        if (air.size() > 4e6) air.clear();
        tx.count += count;
        return count;
    }

    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long timeout_us) override {
        Side &rx = side(stream);
        if (past("fail_at", rx)) return SOAPY_SDR_STREAM_ERROR;
        if (past("mute_at", rx) || (args.count("slow_start") && early_timeouts++ < 3)) return time_out(timeout_us);
        if (past("lose_at", rx) && !lost) {
            lost = true, unreported = arg("via") == "status", rx.count += 5000;
            if (arg("via").empty()) return SOAPY_SDR_OVERFLOW;
        }
        count = std::min<size_t>(count, 3001);
        flags = args.count("stamps") ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = flags ? 1700000000000000000LL + std::llround(rx.count * 1e9 / rx.rate) : 12345;
        const long long first = rx.count;
        rx.count += count;
        pace(rx, 0);
        const float gain = std::pow(10, (rx.gain - 30) / 20);
        std::lock_guard<std::mutex> lock(mutex);
        for (size_t k = 0; k < count; k++) {
            // With nothing on the air, a faint ramp tells a test which sample this is.
            Sample heard = air.empty() ? Sample((first + k) % 1000000 * 1e-9f, 0) : gain * air.front();
            if (!air.empty()) air.pop_front();
            static_cast<Sample *>(buffers[0])[k] = {std::clamp(heard.real(), -1.f, 1.f),
                                                    std::clamp(heard.imag(), -1.f, 1.f)};
        }
        return count;
    }

    int readStreamStatus(Stream *, size_t &, int &, long long &, long) override {
        if (arg("via") != "status") return SOAPY_SDR_NOT_SUPPORTED;
        return std::exchange(unreported, false) ? SOAPY_SDR_OVERFLOW : SOAPY_SDR_TIMEOUT;
    }
};

static SoapySDR::KwargsList find(const Kwargs &args) {
    const std::string serial = args.count("serial") ? args.at("serial") : "0001";
    if (serial == "absent") return {};
    return {{{"serial", serial}, {"label", "Loopback radio"}}};
}

static SoapySDR::Device *make(const Kwargs &args) {
    if (find(args).empty()) throw std::runtime_error("no such radio");
    return new Loopback(args);
}

static SoapySDR::Registry registered("loopback", find, make, SOAPY_SDR_ABI_VERSION);

// Stands in for the module that searches the network, and touches nothing.
static SoapySDR::KwargsList find_remote(const Kwargs &) { return {{{"label", "Pretend network radio"}}}; }
static SoapySDR::Registry remote("spyserver", find_remote, make, SOAPY_SDR_ABI_VERSION);
