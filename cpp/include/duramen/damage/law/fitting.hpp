// A law with a lognormal strength, in load-duration tests. Failure is monotone in strength, so
// P(failed) = Phi(log(S / median) / sigma), where S is the strength that just fails.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "duramen/core/roots.hpp"
#include "duramen/core/special.hpp"
#include "duramen/damage/fitting/likelihood.hpp"
#include "duramen/damage/law/model.hpp"
#include "duramen/damage/stepping.hpp"

namespace duramen::damage::fitting {

// The damage that a ramp and a hold do under one law. Its source is taken as a power of r between
// the points of its table, since a density needs the slope, and a straight line's would jump.
class LawLegs {
   public:
    explicit LawLegs(const double* numbers)
        : source_(numbers + 1), growth_(numbers + 1 + Rate::width), floor_(numbers[Rate::head]) {
        const double* values = numbers + 1 + Rate::head;
        double y = source_.first(), r = std::exp(y);
        nodes_.reserve(Rate::points);
        nodes_.push_back({std::log(std::max(values[0], least_rate)), floor_ * r, 0, 0});
        for (std::size_t i = 1; i < Rate::points; ++i) {
            const Node& last = nodes_.back();
            const double step = width(i - 1), widen = std::exp(step);
            const double rate = std::max(values[i], least_rate), log_source = std::log(rate);
            const double rise = log_source - last.log_source + step;
            const double mean =
                rise > 1e-6 ? (rate * widen - std::max(values[i - 1], least_rate)) / rise : rate;
            const double added = mean * r * step;
            const double grown = growth_(y + step / 2).first * r * (widen - 1);
            nodes_.push_back({log_source, last.source + added, last.growth + grown,
                              last.lag + grown * (last.source + added / 2)});
            y += step;
            r *= widen;
        }
    }

    // Both rates at y = log r.
    std::pair<double, double> rates(double y) const {
        return {std::exp(at(y).log_source), growth_(y).first};
    }

    // The log damage after a ramp from zero to y, which takes `hours` for each unit of r.
    double ramp(double log_alpha, double y, double hours) const {
        const Node top = at(y);
        const double lift = hours * top.growth;
        double total = top.source;
        if (lift < mild) {
            total += hours * top.lag;
        } else if (top.source > 0) {
            // Each step's damage grows through the rest of the ramp. The sum is over e^lift.
            Node above = top;
            total = 0;
            for (std::size_t i = index(y) + 1; i-- > 0; above = nodes_[i]) {
                total += (above.source - nodes_[i].source) *
                         std::exp(-hours * (above.growth + nodes_[i].growth) / 2);
            }
            return log_add_exp(log_alpha, std::log(hours * (total + above.source))) + lift;
        }
        return log_add_exp(log_alpha + lift, std::log(hours * total));
    }

    double hold(double log_alpha, double y, double hours) const {
        const double g = growth_(y).first * hours;
        return g + log_add_exp(log_alpha, at(y).log_source + std::log(hours) + log_mean_decay(g));
    }

   private:
    // A rate of zero within the table stands as this, whose log is finite.
    static constexpr double least_rate = 1e-300;
    // Below this growth over a whole ramp, its first order leaves less than 1e-4 of the damage.
    static constexpr double mild = 0.02;

    // The log of the source, and the integrals over r of the source, of the growth, and of the
    // growth times the first of those.
    struct Node {
        double log_source, source, growth, lag;
    };

    std::size_t index(double y) const { return source_.below(std::max(y, source_.first())); }

    // From point i to the next.
    double width(std::size_t i) const {
        return std::max(source_.at(static_cast<double>(i + 1)) - source_.at(static_cast<double>(i)),
                        1e-300);
    }

    Node at(double y) const {
        if (y < source_.first()) return {std::log(floor_), floor_ * std::exp(y), 0, 0};
        const std::size_t i = index(y);
        const Node& below = nodes_[i];
        const double start = source_.at(static_cast<double>(i)), step = width(i);
        const double part = std::max(y - start, 0.0), r = std::exp(start);
        const double power =
            i + 1 < Rate::points ? (nodes_[i + 1].log_source - below.log_source) / step : 0;
        const double log_source = below.log_source + power * part;
        const double added = std::exp(log_source + y + log_mean_decay((power + 1) * part)) * part;
        const double grown = growth_(start + step / 2).first * r * std::expm1(part);
        return {log_source, below.source + added, below.growth + grown,
                below.lag + grown * (below.source + added / 2)};
    }

    Rate source_, growth_;
    double floor_;
    std::vector<Node> nodes_;
};

// A row is the median and sigma, and then the law's numbers. A median of NaN marks an invalid law.
struct LawKernel : Kernel {
    // Strengths further out than this score have no probability that a double can hold.
    static constexpr double max_score = 37;
    // In log strength: the step of a difference, and the end of a search.
    static constexpr double step = 1e-6, tolerance = 1e-10;

    LawKernel() : Kernel(2 + Law::width, 100) {}

    void distribution(const double* theta, const LoadStates& at, Distribution& out,
                      Team& team) const override {
        if (!(theta[0] > 0 && theta[1] > 0)) return;
        const LawLegs law(theta + 2);
        const double centre = std::log(theta[0]), sigma = theta[1], limit = theta[2];
        double root = centre;
        for (const std::size_t i : at.slot) {
            team.check(i);
            const LoadState m = at[i];
            const double first = std::log(m.level), second = std::log(m.reloaded);
            const auto log_damage = [&](double x) {
                const double strength = std::exp(x);
                double log_alpha = law.ramp(-infinity, first - x, strength / m.rate);
                if (m.held > 0) log_alpha = law.hold(log_alpha, first - x, m.held);
                return m.reloaded > 0 ? law.ramp(log_alpha, second - x, strength / m.reload_rate)
                                      : log_alpha;
            };
            double slope = 0;
            const auto spared = [&](double x) {
                const double here = log_damage(x);
                slope = (here - log_damage(x + step)) / step;
                return std::pair{-here, slope};
            };
            // Below `sudden` a piece fails as soon as it meets the peak.
            const double sudden = std::max(first, second) - limit,
                         high = centre + max_score * sigma;
            const double low = std::clamp(sudden, centre - max_score * sigma, high);
            double speed = 0;  // of the root, per hour
            if (log_damage(low) <= 0) {
                root = low;
                const bool rising = m.phase() == ramp || m.reloaded > m.level;
                if (low == sudden && rising)
                    speed = m.reloaded > 0 ? m.reload_rate / m.reloaded : m.rate / m.level;
            } else if (log_damage(high) >= 0) {
                root = high;
            } else {
                root = newton_root(spared, low, high,
                                   root > low && root < high ? root : std::clamp(centre, low, high),
                                   tolerance);
                if (std::isnan(root)) return;
                const auto [source, growth] = law.rates((m.reloaded > 0 ? second : first) - root);
                speed = (source + growth) / slope;
            }
            const double z = (root - centre) / sigma;
            out.cdf[i] = norm_cdf(z);
            out.sf[i] = norm_cdf(-z);
            out.pdf[i] = norm_pdf(z) * speed / sigma;
        }
    }
};

}  // namespace duramen::damage::fitting
