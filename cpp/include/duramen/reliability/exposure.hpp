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

// A past that is each member's own. It is drawn with the life to come, and shares with it all that
// is drawn once a life, so outlasting it is evidence about those too.
struct OwnPast {
    // In order of time. Each has the terms below, or is a load that is known exactly.
    std::vector<loads::Loading> periods;
    // For each term of the live load, whether its second uniform gives a factor that lasts for
    // life.
    std::vector<bool> lasting_factor;

    // The point of a period, in which `member` gives all that lasts.
    std::vector<double> point(const std::vector<double>& member, Stream& stream) const {
        std::vector<double> z(member.size());
        for (double& x : z) x = stream.normal();
        for (const Axis axis : {dead, resistance, effect}) z[axis] = member[axis];
        const std::size_t terms = lasting_factor.size();
        for (std::size_t k = 0; k < terms; ++k) {
            const std::size_t place = terms + k, axis = place < 3 ? place : further + place - 3;
            if (lasting_factor[k]) z[axis] = member[axis];
        }
        return z;
    }
};

struct Exposure {
    // A random load, or else the one history that all of them carry.
    std::optional<loads::Loading> loading;
    History history;
    // The log spreads of lognormal factors of mean 1 on the strength and on the stress.
    double resistance_sd = 0, effect_sd = 0;
    // Increasing hours within a random life, by which failure is counted too.
    std::vector<double> earlier;
    // Only under a random load. For a past that all share, see `SharedPast`.
    std::optional<OwnPast> own_past;

    std::size_t axes() const { return further + 3 * (loading->load->terms() - 1); }

    // A weaker member is one under a larger stress, past and future.
    double weakness(const double* z) const { return 1 / lognormal(resistance_sd, z[resistance]); }

    // The life at the point z, from one of the load's batches.
    History life(const loads::Load& batch, const double* z, Stream& stream, std::size_t index,
                 loads::Coincidence& coincidence, bool peaks_only) const {
        return life(*loading, batch, z, stream, index, coincidence, peaks_only);
    }

    // The own past of the life at the point z, from a batch of each period's load.
    History past_of(const std::vector<loads::LoadPtr>& batches, const double* z, Stream& stream,
                    std::size_t index, bool peaks_only) const {
        std::vector<double> member(z, z + axes());
        while (member.size() + 3 < further + 3 * own_past->lasting_factor.size())
            member.push_back(stream.normal());
        History whole;
        for (std::size_t k = 0; k < batches.size(); ++k) {
            // A stream each, so that a period's peaks are the same with `peaks_only` and without.
            Stream own(stream.bits());
            const std::vector<double> point = own_past->point(member, own);
            loads::Coincidence how{how.by_chance};
            const History part =
                life(own_past->periods[k], *batches[k], point.data(), own, index, how, peaks_only);
            whole.insert(whole.end(), part.begin(), part.end());
        }
        return whole;
    }

   private:
    History life(const loads::Loading& period, const loads::Load& batch, const double* z,
                 Stream& stream, std::size_t index, loads::Coincidence& coincidence,
                 bool peaks_only) const {
        std::vector<double> later(z + further, z + further + 3 * (period.load->terms() - 1));
        for (double& x : later) x = uniform(x);
        const loads::LifeInputs inputs{
            uniform(z[first]), uniform(z[second]), uniform(z[third]), stream, index,
            later.data(),      &coincidence};
        const double factor = weakness(z) * lognormal(effect_sd, z[effect]);
        return period.history(batch, inputs, z[dead], factor, peaks_only);
    }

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
    const double peak = std::max(loads::peak(history), 1e-300);
    if (short_term) return {peak, peak, peak};
    // Stress counts to the power 24, between the US model's and the others', and then to the
    // power 4.
    double brief = 0, lasting = 0;
    const double per_peak = 1 / peak;
    for (const loads::Segment& s : history) {
        const double x = std::max(s.to * per_peak, 1e-3);  // short of underflow
        const double x4 = (x * x) * (x * x), x8 = x4 * x4;
        brief += s.hours * x8 * (x8 * x8);
        lasting += s.hours * x4;
    }
    return {peak, peak * std::exp(std::log(brief) / 24), lasting};
}

// How hard a future is on the members that outlasted a past. Only those fail that are weak enough
// for both together and not for the past alone, and their share grows as about the sixth power of
// stress. What that leaves out is mostly how hard the past was.
inline Severity severity_after(const Severity& past, const Severity& future) {
    const double ratio = std::clamp(past.brief / future.brief, 1e-6, 1e6);
    const double added = std::expm1(std::log1p(std::pow(ratio, -24)) / 4);
    const double share = ratio * std::pow(added, 1.0 / 6);
    return {share * future.peak, share * future.brief, past.brief};
}

}  // namespace duramen::reliability
