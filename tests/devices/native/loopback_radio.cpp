// A SoapySDR module for the tests: a radio that hears its own transmitter, paced in real time, with short
// reads and partial writes. Device arguments give it the habits and the troubles of real radios:
//   stamps=1      timestamps               lose_at=N  loses 5000 samples after N, and reports overflow ...
//   via=status    ... through readStreamStatus; via=nothing leaves only the timestamps to show it
//   fail_at=N     a stream error after N   mute_at=N  timeouts after N      slow_start=1  early timeouts
//   duplex=half   duplex=none (receives only)         deaf=1  ignores setFrequency
//   log=PATH      appends what happens to the transmitter to a file
//   starve_at=N   an underrun after N, told only through readStreamStatus
//   channels=N    that many receive channels, which hear the same         model=NAME  its hardware key
// Under the names uhd, bladerf, lime and sdrplay it has those modules' habits, as read in their source.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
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
protected:
    struct Side {
        double rate = 1e6, frequency = 100e6, bandwidth = 8e6, gain = 60;
        long long count = 0;
        Clock::time_point start;
    } sides[2];
    Kwargs args;
    std::mutex mutex;
    std::deque<Sample> air;
    bool automatic = true, clocked = false, lost = false, unreported = false, starved = false;
    int early_timeouts = 0;
    std::vector<size_t> streamed;  // the receive channels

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
    std::string getHardwareKey() const override { return args.count("model") ? arg("model") : "Loopback"; }
    Kwargs getHardwareInfo() const override { return {{"serial", arg("serial")}}; }
    size_t getNumChannels(int d) const override {
        if (d == SOAPY_SDR_RX) return args.count("channels") ? std::stoul(arg("channels")) : 1;
        return arg("duplex") != "none";
    }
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
    void setSampleRate(int d, size_t, double rate) override {
        if (rate > 300e3 && rate < 900e3) throw std::runtime_error("the divider has no such ratio");
        sides[d].rate = rate, clocked = true;
    }
    void setBandwidth(int d, size_t, double bandwidth) override { sides[d].bandwidth = bandwidth; }
    void setFrequency(int d, size_t, double frequency, const Kwargs &) override {
        if (frequency == 666e6) throw std::runtime_error("the PLL did not lock");
        if (arg("deaf").empty()) sides[d].frequency = frequency;
    }
    void setGain(int d, size_t, double gain) override {
        if (d == SOAPY_SDR_TX && gain != sides[d].gain) note("gain " + std::to_string(int(gain)));
        if (d == SOAPY_SDR_TX || !automatic) sides[d].gain = gain;
    }

    Stream *setupStream(int d, const std::string &format, const std::vector<size_t> &c, const Kwargs &) override {
        if (d == SOAPY_SDR_RX) streamed = c;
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
            for (size_t row = 0; row < streamed.size(); row++)  // and a faint Q, which channel
                static_cast<Sample *>(buffers[row])[k] = {std::clamp(heard.real(), -1.f, 1.f),
                                                          std::clamp(heard.imag() + streamed[row] * 1e-9f, -1.f, 1.f)};
        }
        return count;
    }

    int readStreamStatus(Stream *stream, size_t &, int &, long long &, long) override {
        if (&side(stream) == &sides[SOAPY_SDR_TX])
            return past("starve_at", side(stream)) && !std::exchange(starved, true) ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
        if (arg("via") != "status") return SOAPY_SDR_NOT_SUPPORTED;
        return std::exchange(unreported, false) ? loss_code : SOAPY_SDR_TIMEOUT;
    }
    int loss_code = SOAPY_SDR_OVERFLOW;
};

// A B2xx lists the divisions of its present master clock, and moves that clock when it is given a rate.
// Several channels start only at a stated time.
class Usrp : public Loopback {
    double master_clock = 16e6;
    using Loopback::Loopback;
    RangeList getSampleRateRange(int, size_t) const override {
        RangeList rates;
        for (int divisor = 512; divisor; divisor--) rates.emplace_back(master_clock / divisor, master_clock / divisor);
        return rates;
    }
    void setSampleRate(int d, size_t, double rate) override {
        master_clock = rate = std::min(rate, 61.44e6);
        while (2 * master_clock <= 61.44e6) master_clock *= 2;
        sides[d].rate = rate, clocked = true;
    }
    long long getHardwareTime(const std::string &) const override { return 5000000000LL; }
    int activateStream(Stream *stream, int flags, long long time, size_t count) override {
        if (streamed.size() > 1 && !(flags & SOAPY_SDR_HAS_TIME && time > getHardwareTime("")))
            throw std::runtime_error("several channels would not be aligned");
        return Loopback::activateStream(stream, flags, time, count);
    }
};

// A bladeRF 2.0 takes a gain only while its channel is on, which is from setupStream to closeStream.
class BladeRf : public Loopback {
    bool on[2] = {};
    using Loopback::Loopback;
    void setGain(int d, size_t channel, double gain) override { if (on[d]) Loopback::setGain(d, channel, gain); }
    Stream *setupStream(int d, const std::string &format, const std::vector<size_t> &c, const Kwargs &k) override {
        return on[d] = true, Loopback::setupStream(d, format, c, k);
    }
    void closeStream(Stream *stream) override { on[&side(stream) - sides] = false, side(stream).gain = 60; }
};

// A Lime calibrates as its stream starts, through a loop that too little gain leaves too weak.
class Lime : public Loopback {
    int activateStream(Stream *stream, int flags, long long time, size_t count) override {
        if (side(stream).gain < 10) SoapySDR::log(SOAPY_SDR_ERROR, "Tx Calibration: loopback signal weak");
        note("calibrated at " + std::to_string(int(side(stream).gain)));
        return Loopback::activateStream(stream, flags, time, count);
    }

public:
    explicit Lime(const Kwargs &args) : Loopback(args) { loss_code = SOAPY_SDR_TIME_ERROR; }
};

// An SDRplay's stages are reductions, which SoapySDR's own arithmetic adds up as if they were gains.
class SdrPlay : public Loopback {
    std::map<std::string, double> stages = {{"IFGR", 50}, {"RFGR", 4}};
    using Loopback::Loopback;
    std::vector<std::string> listGains(int, size_t) const override { return {"IFGR", "RFGR"}; }
    SoapySDR::Range getGainRange(int d, size_t c) const override { return Device::getGainRange(d, c); }
    double getGain(int d, size_t c) const override { return Device::getGain(d, c); }
    void setGain(int d, size_t c, double gain) override { Device::setGain(d, c, gain); }
    SoapySDR::Range getGainRange(int, size_t, const std::string &name) const override {
        return name == "IFGR" ? SoapySDR::Range(20, 59) : SoapySDR::Range(0, 9);
    }
    double getGain(int, size_t, const std::string &name) const override { return stages.at(name); }
    void setGain(int, size_t, const std::string &name, double value) override {
        if (!automatic) stages[name] = int(value), note(name + " " + std::to_string(int(value)));
    }
    RangeList getBandwidthRange(int, size_t) const override {
        RangeList widths;
        for (double khz : {200, 300, 600, 1536, 5000, 6000, 7000, 8000}) widths.emplace_back(1e3 * khz, 1e3 * khz);
        return widths;
    }
};

static SoapySDR::KwargsList find(const Kwargs &args) {
    const std::string serial = args.count("serial") ? args.at("serial") : "0001";
    if (serial == "absent") return {};
    return {{{"serial", serial}, {"label", "Loopback radio"}}};
}

template <class Radio> static SoapySDR::Device *make(const Kwargs &args) {
    if (find(args).empty()) throw std::runtime_error("no such radio");
    return new Radio(args);
}

static SoapySDR::Registry registered("loopback", find, make<Loopback>, SOAPY_SDR_ABI_VERSION);

// A vendor's radio answers only to its serial number, which keeps it out of the list of radios plugged in.
static SoapySDR::KwargsList find_named(const Kwargs &args) { return args.count("serial") ? find(args) : SoapySDR::KwargsList(); }
static SoapySDR::Registry usrp("uhd", find_named, make<Usrp>, SOAPY_SDR_ABI_VERSION);
static SoapySDR::Registry bladerf("bladerf", find_named, make<BladeRf>, SOAPY_SDR_ABI_VERSION);
static SoapySDR::Registry lime("lime", find_named, make<Lime>, SOAPY_SDR_ABI_VERSION);
static SoapySDR::Registry sdrplay("sdrplay", find_named, make<SdrPlay>, SOAPY_SDR_ABI_VERSION);

// Stands in for the module that searches the network, and touches nothing.
static SoapySDR::KwargsList find_remote(const Kwargs &) { return {{{"label", "Pretend network radio"}}}; }
static SoapySDR::Registry remote("spyserver", find_remote, make<Loopback>, SOAPY_SDR_ABI_VERSION);
