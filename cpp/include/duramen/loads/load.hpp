// What every random load is, and how a design turns it into stress.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include "duramen/loads/coincidence.hpp"
#include "duramen/loads/history.hpp"
#include "duramen/loads/sizes.hpp"

namespace duramen::loads {

// What decides one life. The three uniforms are those that matter most to it, in order, and small
// ones make it severe. A sampler stratifies them; all else comes from the stream.
struct LifeInputs {
    double first, second, third;
    Stream& stream;
    // The life's place among those that `Load::batch` was asked for.
    std::size_t index;
    // For a sum, if they are steered: three further uniforms for each later term, and when its
    // pulses come.
    const double* further = nullptr;
    Coincidence* coincidence = nullptr;
    // Whether to keep even the holds that no damage model could tell apart.
    bool in_full = false;
};

class Load;
using LoadPtr = std::shared_ptr<const Load>;

// A live load over its nominal value. On its own, it is no live load at all.
class Load : public std::enable_shared_from_this<Load> {
   public:
    virtual ~Load() = default;

    // Holds that last `years` or more. With `peaks_only`, just the largest, in any order.
    virtual History live(double years, const LifeInputs&, bool /*peaks_only*/) const {
        return {{years * year, 0, 0}};
    }

    // Whether `peaks_only` gives the very peak of a life of this length.
    virtual bool sketches_peak(double /*years*/) const { return false; }

    // The load that gives n lives under one key. Most loads need no such preparation.
    virtual LoadPtr batch(double /*years*/, std::uint64_t /*key*/, std::size_t /*n*/) const {
        return shared_from_this();
    }

    // The independent loads that it is the sum of.
    virtual std::size_t terms() const { return 1; }
    // Whether its uniforms lead to all its severe lives. Otherwise only the lives drawn are known.
    virtual bool steered() const { return true; }
    // Whether it heeds `LifeInputs::coincidence`.
    virtual bool steers_coincidence() const { return false; }

    // A load of brief pulses can be steered onto the `others` of a sum, and gives a whole life so.
    virtual bool brief() const { return false; }
    virtual History live_beside(const History& /*others*/, double years,
                                const LifeInputs& u) const {
        return live(years, u, false);
    }

   protected:
    // How many periods of `hours` it takes to cover `years`, whatever the rounding.
    static std::size_t periods(double years, double hours = year) {
        return static_cast<std::size_t>(std::ceil(years * year / hours * (1 - 1e-12)));
    }

    static bool whole_periods(double years, double hours = year) {
        return std::fmod(years * year, hours) == 0;
    }

    static void hold(History& history, double hours, double size) {
        if (!(hours > 0)) return;
        if (!history.empty() && history.back().to == size) {
            history.back().hours += hours;
        } else {
            history.emplace_back() = {hours, size, size};  // in place: a copy would stall
        }
    }

    // The sum of two, for as long as both last.
    static History added(History a, History b) {
        History both;
        both.reserve(a.size() + b.size());
        for (std::size_t i = 0, j = 0; i < a.size() && j < b.size();) {
            const double hours = std::min(a[i].hours, b[j].hours);
            // What rounding leaves between two changes at one time is no overlap.
            if (hours > 1e-9) hold(both, hours, a[i].to + b[j].to);
            const bool a_ends = (a[i].hours -= hours) <= 0, b_ends = (b[j].hours -= hours) <= 0;
            i += a_ends;
            j += b_ends;
        }
        return both;
    }

    static History holds(const std::vector<double>& sizes, double hours, double factor = 1) {
        History history;
        history.reserve(sizes.size() + 1);
        for (const double size : sizes) hold(history, hours, factor * size);
        return history;
    }
};

// A load on a member: stress = scale (dead_ratio D + live), where D is normal and fixed for life
// (Yang 2025, eq. 2.4).
struct Loading {
    LoadPtr load;
    double years, scale, dead_ratio, dead_mean, dead_sd;
    // The length of the lives of which these are the start. A caller's may depend on it.
    double whole_years;

    LoadPtr batch(std::uint64_t key, std::size_t n) const {
        return load->batch(whole_years, key, n);
    }

    // `dead` is the standard normal behind D, and `factor` multiplies the whole stress.
    History history(const Load& batch, const LifeInputs& inputs, double dead, double factor,
                    bool peaks_only = false) const {
        const double base = dead_ratio * std::max(dead_mean + dead_sd * dead, 0.0);
        History held = batch.live(years, inputs, peaks_only);
        const double life = years * year, covered = duration(held);
        if (peaks_only && covered < life) held.push_back({life - covered, 0, 0});
        if (!peaks_only && covered > life * (1 + 1e-12)) held = head(held, life);
        for (Segment& s : held) s.from = s.to = factor * scale * (base + s.from);
        return held;
    }
};

// A Gumbel annual maximum: F(x) = exp(-exp(-a (x - b))).
struct Gumbel {
    double a, b;

    // For one of `parts` independent parts of the year.
    double survival(double x, double parts = 1) const {
        return -std::expm1(-std::exp(-a * (x - b)) / parts);
    }
};

// -log F at the value that is passed once in `years`.
inline double return_level(double years) { return -std::log1p(-1 / years); }

}  // namespace duramen::loads
