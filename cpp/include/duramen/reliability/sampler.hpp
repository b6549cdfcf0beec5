// One replicate: a few weighted lives that together stand for all that a load can bring.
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
#include <iterator>
#include <optional>
#include <utility>
#include <vector>

#include "duramen/damage/task.hpp"
#include "duramen/reliability/pool.hpp"

namespace duramen::reliability {

using damage::WeightedSample;
using loads::Life;

// Its samples point into its lives, so it can be moved but not copied.
struct Replicate {
    Replicate() = default;
    Replicate(Replicate&&) = default;

    // The samples at a stage, in an order in which each kernel's search can start from the last.
    std::vector<WeightedSample> at(std::size_t stage, bool with_pieces) const {
        std::vector<WeightedSample> some = with_pieces && !pieces.empty() ? pieces : samples;
        std::sort(some.begin(), some.end(), [](const WeightedSample& a, const WeightedSample& b) {
            return a.normals[1] < b.normals[1];
        });
        const std::vector<Life>& then = stages[stage];
        for (WeightedSample& sample : some) {
            const auto index = static_cast<std::size_t>(sample.life - stages[0].data());
            sample.life = &then[std::min(index, then.size() - 1)];
        }
        return some;
    }

    std::size_t bytes() const {
        std::size_t total = (samples.size() + pieces.size()) * sizeof(WeightedSample);
        total += points.size() * sizeof(double);
        for (const std::vector<Life>& lives : stages) {
            for (const Life& life : lives) total += life.bytes();
        }
        return total;
    }

    // The lives up to each of the exposure's earlier times, then whole, and then any past alone,
    // which may be one for all.
    std::vector<std::vector<Life>> stages;
    // One for each life; and in late rounds, several.
    std::vector<WeightedSample> samples, pieces;
    // The standard normals behind each random life, a row of the exposure's axes each.
    std::vector<double> points;
};

// The pieces that each life carries, for a model that samples them. Few draws outlast the first
// rounds, which have one, and for so few, new pieces cost far less than new lives. So later rounds
// have a piece in each stratum of the first of its normals.
struct Pieces {
    std::size_t first_rounds;
    // From 0 to 1.
    std::vector<double> edges;

    std::size_t count(std::size_t round) const {
        return round < first_rounds ? 1 : edges.size() - 1;
    }
    std::size_t before(std::size_t round) const {
        const std::size_t late = std::max(round, first_rounds) - first_rounds;
        return round - late + late * (edges.size() - 1);
    }
};

class Sampler {
   public:
    // The lives in a replicate and in its pool are powers of two, from 32 up. The lives are chosen
    // with a `shift` towards the severe, on the normal scale.
    Sampler(Exposure exposure, bool short_term, std::size_t size, std::size_t pool, double shift,
            Pieces pieces, std::uint64_t seed, Team& team)
        : exposure_(std::move(exposure)),
          short_term_(short_term),
          size_(size),
          pieces_(std::move(pieces)),
          seed_(seed) {
        if (!exposure_.past.empty()) past_.assign(exposure_.past, for_past, team);
        if (one_life()) {
            fixed_.assign(exposure_.history, for_history, team);
            return;
        }
        // In a sum, one term may be an accident. Severity then leaps within some stratum of the
        // tail.
        const std::size_t tail_strata =
            exposure_.loading->load->terms() > 1 ? size / 2 : fewest_tail_strata;
        chosen_ = Strata(size - tail_strata, shift, 1 + spread_per_shift * shift);
        chosen_.add_tail(tail_strata, deepest_edge);
        pools_.emplace(exposure_, short_term, pool, seed, team);
    }
    Sampler(const Sampler&) = delete;

    std::size_t size() const { return size_; }
    bool one_life() const { return !exposure_.loading; }
    std::size_t axes() const { return one_life() ? 0 : exposure_.axes(); }
    bool has_past() const { return !exposure_.past.empty() || exposure_.own_past; }
    // The times by which failure is counted.
    std::size_t times() const { return exposure_.earlier.size() + 1; }

    // The chance of a life that one replicate may well have missed, however severe it is.
    double unseen() const {
        return one_life() || exposure_.loading->load->steered() ? 0 : pools_->resolution();
    }

    const Pieces& pieces() const { return pieces_; }

    // A batch's rounds go on along its Sobol' points, so that together they are spread more evenly.
    Replicate make(std::size_t batch, std::size_t round, Team& team) const {
        Replicate made;
        Stream stream(seed_, batch, round, 3);
        const Sobol points(Stream(seed_, batch, 0));
        const auto point = [&, start = round * size_](std::size_t i) {
            return points[static_cast<std::uint32_t>(start + i)];
        };
        const auto stratum = [&](const Sobol::Point& u) {
            return one_life() ? 0 : static_cast<std::size_t>(u[0] * static_cast<double>(size_));
        };
        History past = exposure_.past.empty() ? History{} : past_.timeline(stream.uniform());
        const std::size_t lives = one_life() ? 1 : size_;
        made.stages.assign(times(), std::vector<Life>(lives));
        const bool own = exposure_.own_past.has_value();
        if (has_past()) made.stages.emplace_back(own || exposure_.resistance_sd > 0 ? lives : 1);
        if (one_life()) {
            lay_out(fixed_, past_, past, 1, stream.uniform(), 0, 0, made);
        } else {
            const Pool pool = pools_->make(batch, round, team);
            made.points.resize(size_ * axes());
            std::vector<Candidate> candidates;
            loads::LoadHistogram histogram, own_past;
            for (std::size_t i = 0; i < size_; ++i) {
                team.check();
                const Sobol::Point u = point(i);
                const Sketch& sketch = choose(pool.sketches, chosen_.ends(u[0]), u[1], candidates);
                std::copy_n(sketch.z, axes(), &made.points[stratum(u) * axes()]);
                const History whole = pools_->life(pool, sketch, batch, round);
                const double pick = stream.uniform();
                if (own) {
                    own_past.assign(pools_->past(pool, sketch, batch, round, false), for_random,
                                    team);
                    past = own_past.timeline(stream.uniform());
                }
                const auto lay_out_until = [&](std::size_t time, const History& history) {
                    if (short_term_ && !has_past()) {
                        made.stages[time][stratum(u)].peak = loads::peak(history);
                        return;
                    }
                    histogram.assign(history, for_random, team);
                    lay_out(histogram, own ? own_past : past_, past,
                            own ? 1 : exposure_.weakness(sketch.z), pick, time, stratum(u), made);
                };
                for (std::size_t time = 0; time + 1 < times(); ++time)
                    lay_out_until(time, loads::head(whole, exposure_.earlier[time]));
                lay_out_until(times() - 1, whole);
            }
        }
        made.samples.resize(size_);
        double uniform = stream.uniform();
        for (std::size_t i = 0; i < made.samples.size(); ++i) {
            Sobol::Point u = point(i);
            WeightedSample& sample = made.samples[i];
            sample.life = &made.stages[0][stratum(u)];
            sample.weight = chosen_(u[0]).second / static_cast<double>(size_);
            simd::take_scores(u.data(), u.size());
            // The first two coordinates choose a life. The last normal hardly matters.
            std::copy_n(u.begin() + (one_life() ? 0 : 2), 4, sample.normals.begin());
            sample.normals[4] = stream.normal();
            sample.uniform = uniform = std::fmod(uniform + loads::golden_step, 1.0);
        }
        if (pieces_.count(round) > 1) add_pieces(batch, round, stream, made);
        return made;
    }

   private:
    // Random lives average out what coarse groups misplace. One history is laid out once a round,
    // and can afford more; a past is laid out with every life.
    static constexpr loads::Fineness for_random{5, 8, 12}, for_history{10, 1024, 128},
        for_past{8, 32, 64};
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
        std::stable_sort(lives.begin(), lives.end(), [](const Candidate& a, const Candidate& b) {
            return a.sketch->severity.lasting < b.sketch->severity.lasting;
        });
        double left = u * (high - low);
        for (const Candidate& life : lives) {
            if ((left -= life.weight) < 0) return *life.sketch;
        }
        return *lives.back().sketch;
    }

    // Gives each sample's life a piece in each stratum. Their weights add up to as many times its
    // own.
    void add_pieces(std::size_t batch, std::size_t round, Stream& stream, Replicate& made) const {
        const std::size_t count = pieces_.count(round);
        double uniform = stream.uniform();
        for (std::size_t k = 0; k < count; ++k) {
            const Sobol points(Stream(seed_, batch, 8, k, 0));
            const double low = pieces_.edges[k], width = pieces_.edges[k + 1] - low;
            for (std::size_t i = 0; i < size_; ++i) {
                WeightedSample piece = made.samples[i];
                // Neighbours in severity take neighbouring points, which are spread evenly.
                const auto place =
                    one_life() ? i : static_cast<std::size_t>(piece.life - made.stages[0].data());
                Sobol::Point u = points[static_cast<std::uint32_t>(
                    (round - pieces_.first_rounds) * size_ + place)];
                u[0] = low + width * u[0];
                simd::take_scores(u.data(), u.size());
                std::copy_n(u.begin(), piece.normals.size(), piece.normals.begin());
                piece.weight *= width * static_cast<double>(count);
                piece.uniform = uniform = std::fmod(uniform + loads::golden_step, 1.0);
                made.pieces.push_back(piece);
            }
        }
    }

    // Makes life i up to a time. With a past, it and the past alone hold the very same steps of
    // that, so that their difference is exact.
    void lay_out(const loads::LoadHistogram& histogram, const loads::LoadHistogram& of_past,
                 History past, double weakness, double pick, std::size_t time, std::size_t i,
                 Replicate& made) const {
        const History timeline = histogram.timeline(pick);
        Life& life = made.stages[time][i];
        if (past.empty()) return life.assign(histogram.peak(), histogram.levels(), timeline);
        std::vector<loads::Level> before = of_past.levels(), both;
        for (loads::Level& level : before) level.stress *= weakness;
        for (loads::Segment& s : past) s.from = s.to *= weakness;
        const double peak = weakness * of_past.peak();
        std::vector<Life>& pasts = made.stages.back();
        if (time == 0 && i < pasts.size()) pasts[i].assign(peak, before, past);
        std::merge(
            before.begin(), before.end(), histogram.levels().begin(), histogram.levels().end(),
            std::back_inserter(both),
            [](const loads::Level& a, const loads::Level& b) { return a.stress > b.stress; });
        past.insert(past.end(), timeline.begin(), timeline.end());
        life.assign(std::max(peak, histogram.peak()), both, past);
    }

    Exposure exposure_;
    bool short_term_;
    std::size_t size_;
    Pieces pieces_;
    std::uint64_t seed_;
    loads::LoadHistogram fixed_, past_;
    std::optional<PoolSampler> pools_;
    Strata chosen_;
};

}  // namespace duramen::reliability
