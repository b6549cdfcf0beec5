// Makes the replicates.
//
// This is importance sampling in two stratified stages. The first makes a large pool, sorted by
// severity; see pool.hpp. The second takes one life from each of a set of strata of that pool,
// which are ever finer towards the severe end, and spreads them within the strata over a second
// measure of severity. Their weights sum to exactly one: the mildest lives make up what the pool's
// lack.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "duramen/reliability/past.hpp"
#include "duramen/reliability/pool.hpp"

namespace duramen::reliability {

class Sampler {
   public:
    // The lives in a replicate and in its pool are powers of two, from 32 up. The lives are chosen
    // with a `shift` towards the severe, on the normal scale, but for a share that is `plain`.
    Sampler(Exposure exposure, bool short_term, std::size_t size, std::size_t pool, double shift,
            double plain, std::uint64_t seed, Team& team)
        : exposure_(std::move(exposure)), short_term_(short_term), size_(size), seed_(seed) {
        if (one_life()) {
            fixed_.assign(exposure_.history, for_history, team);
            return;
        }
        // In a sum, one term may be an accident. Severity then leaps within some stratum of the
        // tail.
        const std::size_t tail_strata =
            exposure_.loading->load->terms() > 1 ? size / 2 : fewest_tail_strata;
        chosen_ = Strata(size - tail_strata, shift, 1 + spread_per_shift * shift, plain);
        chosen_.add_tail(tail_strata, deepest_edge);
        pools_.emplace(exposure_, short_term, pool, plain, seed, team);
    }
    Sampler(const Sampler&) = delete;

    std::size_t size() const { return size_; }
    bool one_life() const { return !exposure_.loading; }
    std::size_t axes() const { return one_life() ? 0 : exposure_.axes(); }
    const Exposure& exposure() const { return exposure_; }
    std::uint64_t seed() const { return seed_; }
    // The times by which failure is counted.
    std::size_t times() const { return exposure_.earlier.size() + 1; }

    // The chance of a life that one replicate may well have missed, however severe it is.
    double unseen() const {
        return one_life() || exposure_.loading->load->steered() ? 0 : pools_->resolution();
    }

    // A batch's rounds go on along its Sobol' points, so that together they are spread more evenly.
    Replicate make(std::size_t batch, std::size_t round, Team& team) const {
        // The first two coordinates of a point choose a random life, and the rest its piece.
        const Sobol sobol(Stream(seed_, batch, 0));
        std::vector<Sobol::Point> points(size_);
        for (std::size_t i = 0; i < size_; ++i) {
            const Sobol::Point u = sobol[static_cast<std::uint32_t>(round * size_ + i)];
            points[static_cast<std::size_t>(u[0] * static_cast<double>(size_))] = u;
        }
        Replicate made;
        Stream stream(seed_, batch, round, 3);
        if (one_life()) {
            made.stages.assign(1, std::vector<Life>(1));
            made.stages[0][0].assign(fixed_.peak(), fixed_.levels(),
                                     fixed_.timeline(stream.uniform()));
        } else {
            choose_lives(points, batch, round, stream, team, made);
        }
        made.samples.resize(size_);
        double uniform = stream.uniform();
        for (std::size_t i = 0; i < size_; ++i) {
            Sobol::Point u = points[i];
            WeightedSample& sample = made.samples[i];
            sample.life = &made.stages[0][one_life() ? 0 : i];
            sample.weight = chosen_(u[0]).second / static_cast<double>(size_);
            simd::take_scores(u.data(), u.size());
            std::copy_n(u.begin() + (one_life() ? 0 : 2), 4, sample.normals.begin());
            sample.normals[4] = stream.normal();  // which hardly matters
            sample.uniform = uniform = std::fmod(uniform + loads::golden_step, 1.0);
        }
        return made;
    }

   private:
    // Random lives average out what coarse groups misplace. One history is laid out once a round,
    // and can afford more.
    static constexpr loads::Fineness for_random{5, 8, 12}, for_history{10, 1024, 128};
    // In choosing from the pool, the spread grows with the shift as it does there.
    static constexpr double spread_per_shift = 0.5;
    // So many strata go on from the others to this normal score, a chance of 1e-12.
    static constexpr std::size_t fewest_tail_strata = 6;
    static constexpr double deepest_edge = -7;

    struct Candidate {
        const Sketch* sketch;
        double weight;
    };

    // Of the lives whose summed weights overlap a stratum, the one at the quantile u of `lasting`.
    static const Sketch& choose(const std::vector<Sketch>& pool, std::pair<double, double> ends,
                                double u, std::vector<Candidate>& lives) {
        const auto [low, high] = ends;
        const auto before = [low = low](const Sketch& s) { return s.cumulative <= low; };
        lives.clear();
        double reached = low;
        for (auto s = std::partition_point(pool.begin(), pool.end() - 1, before); reached < high;
             ++s) {
            const double next = s + 1 == pool.end() ? high : std::min(s->cumulative, high);
            lives.push_back({&*s, next - reached});
            reached = next;
        }
        std::sort(lives.begin(), lives.end(), [](const Candidate& a, const Candidate& b) {
            return std::pair{a.sketch->severity.lasting, a.sketch->index} <
                   std::pair{b.sketch->severity.lasting, b.sketch->index};
        });
        double left = u * (high - low);
        for (const Candidate& life : lives) {
            if ((left -= life.weight) < 0) return *life.sketch;
        }
        return *lives.back().sketch;
    }

    // Lays out a life from each stratum, up to each time, and after any past of its own.
    void choose_lives(const std::vector<Sobol::Point>& points, std::size_t batch, std::size_t round,
                      Stream& stream, Team& team, Replicate& made) const {
        const bool own_past = exposure_.own_past.has_value();
        const loads::Loading& loading = *exposure_.loading;
        const bool sketch_will_do =
            short_term_ && times() == 1 && !own_past && loading.load->sketches_peak(loading.years);
        made.stages.assign(times() + (own_past ? 1 : 0), std::vector<Life>(size_));
        const Pool pool = pools_->make(batch, round, team);
        std::vector<Candidate> candidates;
        loads::LoadHistogram histogram;
        for (std::size_t i = 0; i < size_; ++i) {
            team.check();
            const Sobol::Point& u = points[i];
            const Sketch& sketch = choose(pool.sketches, chosen_.ends(u[0]), u[1], candidates);
            made.points.insert(made.points.end(), sketch.z, sketch.z + axes());
            if (sketch_will_do) {
                made.stages[0][i].peak = sketch.severity.peak;
                continue;
            }
            const History whole = pools_->life(pool, sketch, batch, round);
            const double pick = stream.uniform();
            const auto lay_out = [&](const History& history, Life& life) {
                if (short_term_) {
                    life.peak = loads::peak(history);
                    return;
                }
                histogram.assign(history, for_random, team);
                life.assign(histogram.peak(), histogram.levels(), histogram.timeline(pick));
            };
            for (std::size_t time = 0; time + 1 < times(); ++time)
                lay_out(loads::head(whole, exposure_.earlier[time]), made.stages[time][i]);
            lay_out(whole, made.stages[times() - 1][i]);
            if (!own_past) continue;
            histogram.assign(pools_->past(pool, sketch, batch, round, false), for_random, team);
            const Past past(histogram, stream.uniform(), 1);
            made.stages[times()][i] = past.alone();
            for (std::size_t time = 0; time < times(); ++time)
                made.stages[time][i] = past.before(made.stages[time][i], 1);
        }
    }

    Exposure exposure_;
    bool short_term_;
    std::size_t size_;
    std::uint64_t seed_;
    loads::LoadHistogram fixed_;
    std::optional<PoolSampler> pools_;
    Strata chosen_;
};

}  // namespace duramen::reliability
