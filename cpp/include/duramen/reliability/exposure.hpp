// What the members go through, and how a point of standard normals makes a life of it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "duramen/core/special.hpp"
#include "duramen/loads/load.hpp"

namespace duramen::reliability {

using loads::History;

// The axes of a life's point. Low values of the first three make a life severe. A sum of loads has
// three further ones for each of its later terms.
enum Axis : std::size_t { first, second, third, dead, resistance, effect, further };

struct Exposure {
    // A random load, or else the one history that all of them carry.
    std::optional<loads::Loading> loading;
    History history;
    // What they have survived before it, if anything.
    History past;
    // The log spreads of lognormal factors of mean 1 on the strength and on the stress.
    double resistance_sd = 0, effect_sd = 0;
    // Increasing hours within a random life, by which failure is counted too.
    std::vector<double> earlier;

    std::size_t axes() const { return further + 3 * (loading->load->terms() - 1); }

    // A weaker member is one under a larger stress, past and future.
    double weakness(const double* z) const { return 1 / lognormal(resistance_sd, z[resistance]); }

    // The life at the point z, from one of the load's batches.
    History life(const loads::Load& batch, const double* z, Stream& stream, std::size_t index,
                 loads::Coincidence& coincidence, bool peaks_only) const {
        std::vector<double> later(z + further, z + axes());
        for (double& x : later) x = uniform(x);
        const loads::LifeInputs inputs{
            uniform(z[first]), uniform(z[second]), uniform(z[third]), stream, index,
            later.data(),      &coincidence};
        const double factor = weakness(z) * lognormal(effect_sd, z[effect]);
        return loading->history(batch, inputs, z[dead], factor, peaks_only);
    }

   private:
    static double lognormal(double sd, double z) {
        return sd > 0 ? std::exp(sd * (z - sd / 2)) : 1;
    }
    static double uniform(double z) { return std::clamp(norm_cdf(z), 1e-300, 1 - 1e-16); }
};

// How hard a history is on a member. `brief` grows with its peaks and, far more slowly, with how
// long they last. `lasting` is for what that leaves out: the level that is held for years.
struct Severity {
    double peak, brief, lasting;
};

inline Severity severity(const History& history, bool short_term) {
    // Stress counts to the power 24, between the US model's and the others', and then to the
    // power 4.
    double brief = 0, lasting = 0;
    const double peak = std::max(loads::peak(history), 1e-300), per_peak = 1 / peak;
    for (const loads::Segment& s : history) {
        const double x = std::max(s.to * per_peak, 1e-3);  // short of underflow
        const double x4 = (x * x) * (x * x), x8 = x4 * x4;
        brief += s.hours * x8 * (x8 * x8);
        lasting += s.hours * x4;
    }
    return {peak, short_term ? peak : peak * std::exp(std::log(brief) / 24), lasting};
}

}  // namespace duramen::reliability
