// The sampler's first stage: a large pool of weighted lives, sketched by their peaks alone.
//
// Most of its points are stratified along the direction in which lives grow severe. The rest are
// normal about the design points, which reach the rare ones. Every point is weighted by its density
// over that of the whole mixture: multiple importance sampling (Veach and Guibas 1995). All are
// randomised quasi-Monte Carlo points (Owen 1995).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "duramen/core/sobol.hpp"
#include "duramen/reliability/design_points.hpp"
#include "duramen/reliability/strata.hpp"

namespace duramen::reliability {

// Enough of a life to make it again.
struct Sketch {
    const double* z;
    std::uint32_t index;
    bool coincident;
    Severity severity;
    // Its probability, and that of it and all before it in the pool.
    double weight, cumulative;
};

// Its sketches point into its normals, so it can be moved but not copied.
struct Pool {
    Pool() = default;
    Pool(Pool&&) = default;

    loads::LoadPtr batch;
    // One for each period of an own past. They have the key of `batch`, so that a caller's lives
    // can run through them all.
    std::vector<loads::LoadPtr> past_batches;
    std::vector<double> normals;
    // From the most severe down.
    std::vector<Sketch> sketches;
};

class PoolSampler {
   public:
    // The stratified points are a power of two, from 32 up, and a `plain` share of them is not
    // tilted. `exposure` must outlive the sampler.
    PoolSampler(const Exposure& exposure, bool short_term, std::size_t stratified, double plain,
                std::uint64_t seed, Team& team)
        : exposure_(exposure),
          short_term_(short_term),
          stratified_(stratified),
          per_point_(std::clamp<std::size_t>(stratified / 32, 8, 64)),
          axes_(exposure.axes()),
          seed_(seed) {
        const std::size_t n = std::min(pilot_size, stratified);
        const loads::LoadPtr batch = exposure.loading->batch(Stream(seed, 4).bits(), n);
        stratify(severe_direction(*batch, n, team), plain);
        points_ = design_points(exposure, *batch, short_term, Stream(seed, 5), team);
    }

    // The chance of a life that one pool would hold about once, if nothing steered towards it. It
    // is one over the pool's effective size (Kish 1965).
    double resolution() const {
        return along_.mean_square_weight() * across_.mean_square_weight() /
               static_cast<double>(stratified_);
    }

    // A batch's rounds go on along its Sobol' points, so that together they are spread more evenly.
    Pool make(std::size_t batch, std::size_t round, Team& team) const {
        const std::size_t n = stratified_ + points_.size() * per_point_;
        Stream stream(seed_, batch, round, 6);
        Pool pool;
        const std::uint64_t key = stream.bits();
        pool.batch = exposure_.loading->batch(key, n);
        if (exposure_.own_past) {
            for (const loads::Loading& period : exposure_.own_past->periods)
                pool.past_batches.push_back(period.batch(key, n));
        }
        pool.normals.resize(n * axes_);
        pool.sketches.resize(n);
        std::vector<double> densities = draw_stratified(batch, round, pool.normals.data());
        for (std::size_t i = 0; i < n; ++i) {
            for (std::size_t k = further; k < axes_; ++k)
                pool.normals[i * axes_ + k] = stream.normal();
        }
        draw_about_points(batch, round, &pool.normals[stratified_ * axes_]);
        for (std::uint32_t i = 0; i < n; ++i) {
            if (i % 16 == 0) team.check();
            double* z = &pool.normals[i * axes_];
            Sketch& s = pool.sketches[i];
            s.z = z;
            s.index = i;
            s.coincident = i >= stratified_ && points_[(i - stratified_) / per_point_].coincident;
            loads::Coincidence how{s.coincident ? how.steered : how.by_chance};
            s.severity = severity(life(*pool.batch, s, batch, round, how, true), short_term_);
            if (exposure_.own_past) {
                const Severity before = severity(past(pool, s, batch, round, true), short_term_);
                s.severity = severity_after(before, s.severity);
            }
            const double own = i < stratified_ ? densities[i] : stratified_density(z);
            s.weight = 1 / (own + density_about_points(z, how.likelihood_ratio));
        }
        order(pool.sketches);
        return pool;
    }

    // The whole life of one of a pool's sketches.
    History life(const Pool& pool, const Sketch& s, std::size_t batch, std::size_t round) const {
        loads::Coincidence how{s.coincident ? how.steered : how.by_chance};
        return life(*pool.batch, s, batch, round, how, false);
    }

    // Its own past.
    History past(const Pool& pool, const Sketch& s, std::size_t batch, std::size_t round,
                 bool peaks_only) const {
        Stream stream(seed_, batch, round, 9, s.index);
        return exposure_.past_of(pool.past_batches, s.z, stream, s.index, peaks_only);
    }

   private:
    // Points are shifted towards severe lives and widened by these, on the normal scale. They serve
    // indices from 0 to 5.
    static constexpr double severe_mean = 1.0, severe_spread = 1.6;
    // A load may have a second way to a severe life, as residential occupancy has.
    static constexpr double second_mean = 0.3, second_spread = 1.3;
    static constexpr std::size_t first_strata = 32, pilot_size = 256;

    History life(const loads::Load& load, const Sketch& s, std::size_t batch, std::size_t round,
                 loads::Coincidence& how, bool peaks_only) const {
        Stream stream(seed_, batch, round, 2, s.index);
        return exposure_.life(load, s.z, stream, s.index, how, peaks_only);
    }

    // The direction in which lives grow severe fastest, whatever the load and the design, by
    // regression on a pilot. Its squared length is the share of the variance that it explains.
    Sobol::Point severe_direction(const loads::Load& load, std::size_t n, Team& team) const {
        constexpr std::size_t pilot = -1;
        const Sobol points(Stream(seed_, pilot, 1));
        Stream stream(seed_, pilot, 6);
        std::vector<double> normals(n * axes_);
        std::vector<Sketch> lives(n);
        for (std::uint32_t i = 0; i < n; ++i) {
            team.check();
            const Sobol::Point u = points[i];
            double* z = &normals[i * axes_];
            for (std::size_t k = 0; k < axes_; ++k)
                z[k] = k < further ? norm_ppf(u[k]) : stream.normal();
            lives[i] = {z, i, false, {}, 1, 0};
            loads::Coincidence how{how.by_chance};
            lives[i].severity = severity(life(load, lives[i], pilot, 0, how, true), short_term_);
        }
        // Normal scores in place of severities, which may be heavy-tailed or tied.
        const std::vector<double> rank = exceedance(lives, &Severity::brief);
        Sobol::Point slope{};
        for (std::size_t i = 0; i < n; ++i) {
            const double score = norm_ppf((rank[i] - 0.5) / static_cast<double>(n));
            for (std::size_t k = 0; k < slope.size(); ++k)
                slope[k] += score * lives[i].z[k] / static_cast<double>(n);
        }
        return slope;
    }

    // Tilts the strata along a direction, as far as it explains.
    void stratify(const Sobol::Point& direction, double plain) {
        // A direction that explains this share of the variance gets the whole tilt.
        constexpr double enough = 0.6;
        double explained = 0;
        for (const double x : direction) explained += x * x;
        const double tilt = std::min(explained / enough, 1.0);
        turn_ = Rotation<Sobol::dimensions>(direction);
        along_ = Strata(first_strata, tilt * severe_mean, 1 + tilt * (severe_spread - 1), plain);
        across_ = Strata(stratified_ / first_strata, tilt * second_mean,
                         1 + tilt * (second_spread - 1), plain);
    }

    // Writes the stratified points, a row each, and returns `stratified_density` at them.
    std::vector<double> draw_stratified(std::size_t batch, std::size_t round, double* rows) const {
        const Sobol points(Stream(seed_, batch, 1));
        std::vector<double> normals(stratified_ * Sobol::dimensions), densities(stratified_);
        for (std::uint32_t i = 0; i < stratified_; ++i) {
            Sobol::Point u = points[static_cast<std::uint32_t>(round * stratified_) + i];
            // The first two coordinates put equally many points in each pair of strata.
            const auto [along, first_weight] = along_(u[0]);
            const auto [across, second_weight] = across_(u[1]);
            u[0] = along;
            u[1] = across;
            std::copy(u.begin(), u.end(), &normals[i * u.size()]);
            densities[i] = static_cast<double>(stratified_) / (first_weight * second_weight);
        }
        simd::take_scores(normals.data(), normals.size());
        for (std::size_t i = 0; i < stratified_; ++i) {
            const Sobol::Point z = turn_(&normals[i * Sobol::dimensions]);
            std::copy(z.begin(), z.end(), rows + i * axes_);
        }
        return densities;
    }

    // Writes the points about each design point. Their further axes hold plain normals already.
    void draw_about_points(std::size_t batch, std::size_t round, double* row) const {
        for (std::size_t c = 0; c < points_.size(); ++c) {
            const Sobol points(Stream(seed_, batch, 7, c, 0));
            const std::vector<double>& centre = points_[c].z;
            const auto nearer = [](double a, double b) { return std::abs(a) < std::abs(b); };
            const auto main_axis =
                std::max_element(centre.begin(), centre.end(), nearer) - centre.begin();
            for (std::size_t i = 0; i < per_point_; ++i, row += axes_) {
                const Sobol::Point u = points[static_cast<std::uint32_t>(round * per_point_ + i)];
                std::copy(u.begin(), u.end(), row);
                simd::take_scores(row, u.size());
                std::swap(row[0], row[main_axis]);  // which is then the most evenly spread
                for (std::size_t k = 0; k < axes_; ++k) row[k] += centre[k];
            }
        }
    }

    // Each of these is the density of the pool's points of its kind, over the standard normal's.
    double stratified_density(const double* z) const {
        const Sobol::Point turned = turn_.back(z);
        return static_cast<double>(stratified_) /
               (along_.weight_at(norm_cdf(turned[0])) * across_.weight_at(norm_cdf(turned[1])));
    }

    double density_about_points(const double* z, double coincidence_ratio) const {
        double total = 0;
        for (const DesignPoint& point : points_) {
            double log_ratio = 0;
            for (std::size_t k = 0; k < axes_; ++k)
                log_ratio += point.z[k] * (z[k] - point.z[k] / 2);
            total += std::exp(log_ratio) * (point.coincident ? coincidence_ratio : 1);
        }
        return total * static_cast<double>(per_point_);
    }

    // For each life, the weight of those that are at least as severe by one measure.
    static std::vector<double> exceedance(const std::vector<Sketch>& lives,
                                          double Severity::* kind) {
        std::vector<std::pair<double, std::uint32_t>> sorted(lives.size());
        for (const Sketch& s : lives) sorted[s.index] = {-(s.severity.*kind), s.index};
        std::sort(sorted.begin(), sorted.end());
        std::vector<double> found(lives.size());
        double total = 0;
        for (const auto& [_, i] : sorted) found[i] = total += lives[i].weight;
        return found;
    }

    // Sorts by how rarely a life's severity is reached. One whose peak is far rarer goes by that:
    // a model may care little how brief the peak is.
    void order(std::vector<Sketch>& lives) const {
        constexpr double far_rarer = 3;
        std::vector<std::pair<double, std::uint32_t>> places(lives.size());
        if (short_term_) {
            for (const Sketch& s : lives) places[s.index] = {-s.severity.brief, s.index};
        } else {
            const std::vector<double> of_brief = exceedance(lives, &Severity::brief);
            const std::vector<double> of_peak = exceedance(lives, &Severity::peak);
            for (std::uint32_t i = 0; i < lives.size(); ++i)
                places[i] = {std::min(of_brief[i], far_rarer * of_peak[i]), i};
        }
        std::sort(places.begin(), places.end());
        const std::vector<Sketch> drawn = lives;
        for (std::size_t i = 0; i < lives.size(); ++i) lives[i] = drawn[places[i].second];
        double total = 0;
        for (Sketch& s : lives) s.cumulative = total += s.weight;
    }

    const Exposure& exposure_;
    bool short_term_;
    std::size_t stratified_, per_point_, axes_;
    std::uint64_t seed_;
    Rotation<Sobol::dimensions> turn_;
    Strata along_, across_;
    std::vector<DesignPoint> points_;
};

}  // namespace duramen::reliability
