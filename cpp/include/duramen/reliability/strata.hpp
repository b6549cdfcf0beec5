// Tools that steer a sample towards severe lives.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "duramen/core/roots.hpp"
#include "duramen/core/special.hpp"

namespace duramen::reliability {

// Cuts (0, 1) into strata that are ever finer towards 0, and gives each an equal share of points.
class Strata {
   public:
    // On the normal scale the points have the given mean and spread, where a plain sample has 0, 1.
    // A share of them may be left `plain`: a defensive mixture (Hesterberg 1995).
    explicit Strata(std::size_t count = 1, double mean = 0, double spread = 1, double plain = 0) {
        edges_.push_back(0);
        for (std::size_t j = 1; j < count; ++j) {
            const double share = static_cast<double>(j) / static_cast<double>(count);
            const auto excess = [&](double z) {
                const double own = (z + mean) / spread;
                return std::pair{plain * norm_cdf(z) + (1 - plain) * norm_cdf(own) - share,
                                 plain * norm_pdf(z) + (1 - plain) * norm_pdf(own) / spread};
            };
            const double start = spread * norm_ppf(share) - mean;
            edges_.push_back(norm_cdf(newton_root(excess, -30, 30, start, 1e-6)));
        }
        edges_.push_back(1);
    }

    // Adds `count` strata at the severe end. They, and any of the others that are wider on the
    // normal scale, become even steps of it down to `deepest`.
    void add_tail(std::size_t count, double deepest) {
        const auto score = [&](std::size_t j) { return norm_ppf(edges_[j]); };
        const auto step = [&] { return (score(1) - deepest) / static_cast<double>(count); };
        for (; edges_.size() > 4 && score(2) - score(1) > step(); ++count)
            edges_.erase(edges_.begin() + 1);
        const double top = score(1), each = step();
        for (double k = 1; k <= static_cast<double>(count); ++k)
            edges_.insert(edges_.begin() + 1, norm_cdf(top - k * each));
    }

    // Where the uniform u goes, and its importance weight.
    std::pair<double, double> operator()(double u) const {
        const auto count = static_cast<double>(edges_.size() - 1);
        const auto j = static_cast<std::size_t>(u * count);
        const double width = edges_[j + 1] - edges_[j];
        const double place = edges_[j] + width * (u * count - static_cast<double>(j));
        return {std::min(place, 1 - 1e-16), width * count};
    }

    // The importance weight of a point that has gone to `place`.
    double weight_at(double place) const {
        const auto end = std::upper_bound(edges_.begin() + 1, edges_.end() - 1, place);
        return (end[0] - end[-1]) * static_cast<double>(edges_.size() - 1);
    }

    double mean_square_weight() const {
        double total = 0;
        for (std::size_t j = 1; j < edges_.size(); ++j)
            total += std::pow(edges_[j] - edges_[j - 1], 2);
        return total * static_cast<double>(edges_.size() - 1);
    }

    // The ends of the stratum that u goes to.
    std::pair<double, double> ends(double u) const {
        const auto j = static_cast<std::size_t>(u * static_cast<double>(edges_.size() - 1));
        return {edges_[j], edges_[j + 1]};
    }

   private:
    std::vector<double> edges_;
};

// Turns the first axis into a given direction, and the others as little as it can: a Householder
// reflection, and a change of sign.
template <std::size_t N>
class Rotation {
   public:
    explicit Rotation(std::array<double, N> direction = {1}) : normal_(direction) {
        double length = 0;
        for (const double x : direction) length = std::hypot(length, x);
        sign_ = direction[0] < 0 ? 1 : -1;
        normal_[0] -= sign_ * std::max(length, 1e-100);
        for (const double x : normal_) scale_ += x * x / 2;
    }

    std::array<double, N> operator()(const double* x) const {
        std::array<double, N> y;
        std::copy_n(x, N, y.begin());
        y[0] *= sign_;
        return reflected(y);
    }

    // The inverse.
    std::array<double, N> back(const double* y) const {
        std::array<double, N> x;
        std::copy_n(y, N, x.begin());
        x = reflected(x);
        x[0] *= sign_;
        return x;
    }

   private:
    std::array<double, N> reflected(std::array<double, N> y) const {
        double along = 0;
        for (std::size_t k = 0; k < N; ++k) along += normal_[k] * y[k];
        along /= scale_;
        for (std::size_t k = 0; k < N; ++k) y[k] -= along * normal_[k];
        return y;
    }

    std::array<double, N> normal_;
    double sign_, scale_ = 0;
};

}  // namespace duramen::reliability
