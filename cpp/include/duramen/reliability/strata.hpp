// Tools that steer a sample towards severe lives.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "duramen/core/special.hpp"

namespace duramen::reliability {

// Cuts (0, 1) into strata that are ever finer towards 0, and gives each an equal share of points.
class Strata {
   public:
    // On the normal scale the points have the given mean and spread, where a plain sample has 0, 1.
    explicit Strata(std::size_t count = 1, double mean = 0, double spread = 1) {
        for (std::size_t j = 0; j <= count; ++j) {
            edges_.push_back(norm_cdf(
                spread * norm_ppf(static_cast<double>(j) / static_cast<double>(count)) - mean));
        }
    }

    // Where the uniform u goes, and its importance weight.
    std::pair<double, double> operator()(double u) const {
        const auto count = static_cast<double>(edges_.size() - 1);
        const auto j = static_cast<std::size_t>(u * count);
        const double width = edges_[j + 1] - edges_[j];
        const double place = edges_[j] + width * (u * count - static_cast<double>(j));
        return {std::min(place, 1 - 1e-16), width * count};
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
        double along = 0;
        for (std::size_t k = 0; k < N; ++k) along += normal_[k] * y[k];
        along /= scale_;
        for (std::size_t k = 0; k < N; ++k) y[k] -= along * normal_[k];
        return y;
    }

   private:
    std::array<double, N> normal_;
    double sign_, scale_ = 0;
};

}  // namespace duramen::reliability
