// One replicate: a few weighted lives that together stand for all that a load can bring.
//
// This is importance sampling in two stratified stages, on randomised quasi-Monte Carlo points
// (Owen 1995). A large pool of lives is sketched, by their peaks alone, from points that favour
// severe ones, and sorted by severity. One life is then taken from each of a set of strata, again
// finer towards the severe end, and spread within them over a second measure of severity. Both sets
// of weights sum to exactly one, and every estimate is unbiased.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <optional>
#include <utility>
#include <vector>

#include "duramen/core/sobol.hpp"
#include "duramen/core/special.hpp"
#include "duramen/core/threads.hpp"
#include "duramen/damage/task.hpp"
#include "duramen/loads/load.hpp"
#include "duramen/reliability/strata.hpp"

namespace duramen::reliability {

using damage::WeightedSample;
using loads::History;
using loads::Life;

// What the members go through.
struct Exposure {
    // A random load, or else the one history that all of them carry.
    std::optional<loads::Loading> loading;
    History history;
    // What they have survived before it, if anything.
    History past;
    // The log spreads of lognormal factors of mean 1 on the strength and on the stress.
    double resistance_sd = 0, effect_sd = 0;
};

// How hard a history is on a member. `brief` grows with its peaks and, far more slowly, with how
// long they last. `lasting` is for what that leaves out: the level that is held for years.
struct Severity {
    double brief, lasting;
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
    return {short_term ? peak : peak * std::exp(std::log(brief) / 24), lasting};
}

// Its samples point into its lives, so it can be moved but not copied.
struct Replicate {
    Replicate() = default;
    Replicate(Replicate&&) = default;

    // The first `count` samples, in an order in which each kernel's search can start from the last.
    // With `past`, they are the same pieces under that alone.
    std::vector<WeightedSample> first(std::size_t count, bool past) const {
        std::vector<WeightedSample> some(samples.data(), samples.data() + count);
        std::sort(some.begin(), some.end(), [](const WeightedSample& a, const WeightedSample& b) {
            return a.normals[1] < b.normals[1];
        });
        for (WeightedSample& sample : some) {
            const auto index = static_cast<std::size_t>(sample.life - lives.data());
            if (past) sample.life = &pasts[std::min(index, pasts.size() - 1)];
        }
        return some;
    }

    // Without the pasts.
    std::size_t bytes() const {
        std::size_t total = samples.size() * sizeof(WeightedSample);
        for (const Life& life : lives) total += life.bytes();
        return total;
    }

    std::vector<Life> lives, pasts;
    std::vector<WeightedSample> samples;
};

class Sampler {
   public:
    // The lives in a replicate and in its pool are powers of two, from 16 and 32 up. The
    // lives are chosen with a shift of `shift` towards the severe, on the normal scale. The
    // `first_rounds` are a multiple of four, so that later ones keep to whole blocks of points.
    Sampler(Exposure exposure, bool short_term, std::size_t size, std::size_t pool, double shift,
            std::size_t first_rounds, std::uint64_t seed, Team& team)
        : exposure_(std::move(exposure)),
          short_term_(short_term),
          size_(size),
          pool_(pool),
          first_rounds_(first_rounds),
          seed_(seed) {
        if (!exposure_.past.empty()) past_.assign(exposure_.past, for_past, team);
        if (!exposure_.loading) {
            fixed_.assign(exposure_.history, for_history, team);
            return;
        }
        chosen_ = Strata(size, shift, 1 + spread_per_shift * shift);
        find_severe_direction(team);
    }

    std::size_t size() const { return size_; }
    bool one_life() const { return !exposure_.loading; }
    bool has_past() const { return !exposure_.past.empty(); }

    // The pieces that each life carries in a round. Few draws outlast the first rounds, and for so
    // few, new pieces cost far less than new lives.
    std::size_t pieces(std::size_t round) const { return round < first_rounds_ ? 1 : late_pieces; }
    std::size_t pieces_before(std::size_t round) const {
        return round + (late_pieces - 1) * (std::max(round, first_rounds_) - first_rounds_);
    }

    // A batch's rounds go on along its Sobol' points, so that together they are spread more evenly.
    Replicate make(std::size_t batch, std::size_t round, Team& team) const {
        Replicate made;
        Stream stream(seed_, batch, round, 3);
        const Sobol points(Stream(seed_, batch, 0));
        const auto point = [&, start = pieces_before(round) * size_](std::size_t i) {
            return points[static_cast<std::uint32_t>(start + i)];
        };
        const auto stratum = [&](const Sobol::Point& u) {
            return one_life() ? 0 : static_cast<std::size_t>(u[0] * static_cast<double>(size_));
        };
        const History past = has_past() ? past_.timeline(stream.uniform()) : History{};
        made.lives.resize(one_life() ? 1 : size_);
        made.pasts.resize(!has_past() ? 0 : exposure_.resistance_sd > 0 ? made.lives.size() : 1);
        if (one_life()) {
            lay_out(fixed_, past, 1, stream.uniform(), 0, made);
        } else {
            const auto load =
                exposure_.loading->load->batch(exposure_.loading->years, stream.bits(), pool_);
            const std::vector<Sketch> pool = sketches(*load, batch, round, team);
            std::vector<Candidate> stratum_lives;
            loads::LoadHistogram histogram;
            for (std::size_t i = 0; i < size_; ++i) {
                team.check();
                const Sobol::Point u = point(i);
                const Sketch& sketch = choose(pool, chosen_.ends(u[0]), u[1], stratum_lives);
                const History history = life(*load, sketch, batch, round, false);
                if (short_term_ && !has_past()) {
                    made.lives[stratum(u)].peak = loads::peak(history);
                    continue;
                }
                histogram.assign(history, for_random, team);
                lay_out(histogram, past, weakness(sketch), stream.uniform(), stratum(u), made);
            }
        }
        made.samples.resize(size_ * pieces(round));
        double pick = stream.uniform();
        for (std::size_t i = 0; i < made.samples.size(); ++i) {
            Sobol::Point u = point(i);
            WeightedSample& sample = made.samples[i];
            sample.life = &made.lives[stratum(u)];
            sample.weight = chosen_(u[0]).second / static_cast<double>(size_);
            simd::take_scores(u.data(), u.size());
            // The first two coordinates choose a life. The last normal hardly matters.
            std::copy_n(u.begin() + (one_life() ? 0 : 2), 4, sample.normals.begin());
            sample.normals[4] = stream.normal();
            sample.uniform = pick = std::fmod(pick + loads::golden_step, 1.0);
        }
        return made;
    }

   private:
    // Random lives average out what coarse groups misplace. One history is laid out once a round,
    // and can afford more; a past is laid out with every life.
    static constexpr loads::Fineness for_random{5, 8, 12}, for_history{10, 1024, 128},
        for_past{8, 32, 64};
    // Points are shifted towards severe lives and widened by these, on the normal scale. They serve
    // indices from 0 to 5.
    static constexpr double severe_mean = 1.0, severe_spread = 1.6;
    // In choosing from the pool, the spread grows with the shift as it does there.
    static constexpr double spread_per_shift = 0.5;
    // A load may have a second way to a severe life, as residential occupancy has.
    static constexpr double second_mean = 0.3, second_spread = 1.3;
    static constexpr std::size_t first_strata = 32, pilot_size = 256;
    static constexpr std::size_t late_pieces = 4;

    // Standard normals. Low values of the first three make a life severe.
    enum Leading { first, second, third, dead, resistance, effect };
    using Normals = Sobol::Point;

    struct Sketch {
        Normals z;
        Severity severity;
        double weight;
        std::uint32_t index;
    };

    struct Candidate {
        const Sketch* sketch;
        double weight;
    };

    // Of the lives whose summed weights overlap a stratum, the one at the quantile u of `lasting`.
    static const Sketch& choose(const std::vector<Sketch>& pool, std::pair<double, double> ends,
                                double u, std::vector<Candidate>& lives) {
        const auto [low, high] = ends;
        const auto before = [low = low](const Sketch& s) { return s.weight <= low; };
        lives.clear();
        double reached = low;
        for (auto s = std::partition_point(pool.begin(), pool.end() - 1, before); s != pool.end();
             ++s) {
            lives.push_back({&*s, std::min(s->weight, high) - reached});
            if ((reached = s->weight) >= high) break;
        }
        std::stable_sort(lives.begin(), lives.end(), [](const Candidate& a, const Candidate& b) {
            return a.sketch->severity.lasting < b.sketch->severity.lasting;
        });
        double left = u * (high - low);
        for (const Candidate& life : lives) {
            if ((left -= life.weight) < 0) return *life.sketch;
        }
        return *lives.back().sketch;
    }

    static double lognormal(double sd, double z) { return std::exp(sd * (z - sd / 2)); }

    // A weaker member is one under a larger stress, past and future.
    double weakness(const Sketch& s) const {
        return 1 / lognormal(exposure_.resistance_sd, s.z[resistance]);
    }

    History life(const loads::Load& load, const Sketch& s, std::size_t batch, std::size_t round,
                 bool sketch) const {
        const auto uniform = [&](Leading k) {
            return std::clamp(norm_cdf(s.z[k]), 1e-300, 1 - 1e-16);
        };
        Stream stream(seed_, batch, round, 2, s.index);
        const loads::LifeInputs chance{uniform(first), uniform(second), uniform(third), stream,
                                       s.index};
        const double factor = weakness(s) * lognormal(exposure_.effect_sd, s.z[effect]);
        return exposure_.loading->history(load, chance, s.z[dead], factor, sketch);
    }

    // With a past, both lives hold the very same steps of it, so that their difference is exact.
    void lay_out(const loads::LoadHistogram& histogram, History past, double weakness, double pick,
                 std::size_t i, Replicate& made) const {
        const History timeline = histogram.timeline(pick);
        if (past.empty())
            return made.lives[i].assign(histogram.peak(), histogram.levels(), timeline);
        std::vector<loads::Level> before = past_.levels(), both;
        for (loads::Level& level : before) level.stress *= weakness;
        for (loads::Segment& s : past) s.from = s.to *= weakness;
        const double peak = weakness * past_.peak();
        if (i < made.pasts.size()) made.pasts[i].assign(peak, before, past);
        std::merge(
            before.begin(), before.end(), histogram.levels().begin(), histogram.levels().end(),
            std::back_inserter(both),
            [](const loads::Level& a, const loads::Level& b) { return a.stress > b.stress; });
        past.insert(past.end(), timeline.begin(), timeline.end());
        made.lives[i].assign(std::max(peak, histogram.peak()), both, past);
    }

    // Finds the direction in which lives grow severe fastest, whatever the load and the design, by
    // regression on a pilot. The pool is tilted that way as far as the direction explains.
    void find_severe_direction(Team& team) {
        // A direction that explains this share of the variance gets the whole tilt.
        constexpr double enough = 0.6;
        constexpr std::size_t pilot = -1;
        const std::size_t n = std::min(pilot_size, pool_);
        const auto load =
            exposure_.loading->load->batch(exposure_.loading->years, Stream(seed_, 4).bits(), n);
        const Sobol points(Stream(seed_, pilot, 1));
        std::vector<Sketch> lives(n);
        for (std::uint32_t i = 0; i < n; ++i) {
            team.check();
            lives[i] = {points[i], {}, 0, i};
            for (double& z : lives[i].z) z = norm_ppf(z);
            lives[i].severity = severity(life(*load, lives[i], pilot, 0, true), short_term_);
        }
        // Normal scores in place of severities, which may be heavy-tailed or tied.
        by_severity(lives);
        Normals slope{};
        for (std::size_t i = 0; i < n; ++i) {
            const double score = norm_ppf((static_cast<double>(i) + 0.5) / static_cast<double>(n));
            for (std::size_t k = 0; k < slope.size(); ++k)
                slope[k] += score * lives[i].z[k] / static_cast<double>(n);
        }
        double explained = 0;
        for (const double x : slope) explained += x * x;
        const double tilt = std::min(explained / enough, 1.0);
        turn_ = Rotation<Sobol::dimensions>(slope);
        first_ = Strata(first_strata, tilt * severe_mean, 1 + tilt * (severe_spread - 1));
        second_ = Strata(pool_ / first_strata, tilt * second_mean, 1 + tilt * (second_spread - 1));
    }

    static void by_severity(std::vector<Sketch>& pool) {
        std::sort(pool.begin(), pool.end(), [](const Sketch& a, const Sketch& b) {
            return a.severity.brief != b.severity.brief ? a.severity.brief > b.severity.brief
                                                        : a.index < b.index;
        });
    }

    // From the most severe down, with each weight made the sum of those so far.
    std::vector<Sketch> sketches(const loads::Load& load, std::size_t batch, std::size_t round,
                                 Team& team) const {
        const Sobol points(Stream(seed_, batch, 1));
        std::vector<Sketch> pool(pool_);
        std::vector<double> normals(pool_ * Sobol::dimensions);
        for (std::uint32_t i = 0; i < pool_; ++i) {
            Sobol::Point u = points[static_cast<std::uint32_t>(round * pool_) + i];
            // The first two coordinates put equally many points in each pair of strata.
            const auto [along, first_weight] = first_(u[0]);
            const auto [across, second_weight] = second_(u[1]);
            u[0] = along;
            u[1] = across;
            std::copy(u.begin(), u.end(), &normals[i * u.size()]);
            pool[i] = {{}, {}, first_weight * second_weight / static_cast<double>(pool_), i};
        }
        simd::take_scores(normals.data(), normals.size());
        for (Sketch& s : pool) {
            if (s.index % 16 == 0) team.check();
            s.z = turn_(&normals[s.index * Sobol::dimensions]);
            s.severity = severity(life(load, s, batch, round, true), short_term_);
        }
        by_severity(pool);
        for (std::size_t i = 1; i < pool.size(); ++i) pool[i].weight += pool[i - 1].weight;
        return pool;
    }

    Exposure exposure_;
    bool short_term_;
    std::size_t size_, pool_, first_rounds_;
    std::uint64_t seed_;
    loads::LoadHistogram fixed_, past_;
    Rotation<Sobol::dimensions> turn_;
    Strata chosen_, first_, second_;
};

}  // namespace duramen::reliability
