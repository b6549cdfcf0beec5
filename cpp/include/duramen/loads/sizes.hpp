// The sizes of a load's events, drawn from the largest down. The few that decide a life can then
// be stratified, and the rest cost one table look-up each.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <utility>
#include <vector>

#include "duramen/core/logs.hpp"
#include "duramen/core/random.hpp"
#include "duramen/core/special.hpp"

namespace duramen::loads {

// The distribution of X L, for X >= 0 and an independent lognormal L, as a table of quantiles
// that is evenly spaced on the Gumbel scale t = log(-log F). They are good to about 1e-5.
class Sizes {
   public:
    // survival(x) = P(X > x). L has the given mean and coefficient of variation.
    template <class Survival>
    explicit Sizes(Survival survival, double mean = 1, double cov = 0) {
        constexpr double step = 0.005;
        const double variance = std::log1p(cov * cov), sd = std::sqrt(variance);
        double top = 1e-100;
        while (survival(top) > 1e-25 && top < 1e100) top *= 2;

        // On an even grid of log x, the product's survival function is a convolution.
        const auto reach = static_cast<std::size_t>(9 * sd / step);
        const std::size_t n = 2 * reach + static_cast<std::size_t>(17 / step);
        const auto at = [&](std::size_t i, std::size_t offset) {
            return top * std::exp((static_cast<double>(offset) - static_cast<double>(i)) * step);
        };
        std::vector<double> base(n + 2 * reach), tail(n);
        for (std::size_t i = 0; i < base.size(); ++i) base[i] = survival(at(i, 2 * reach));
        double total = 0;
        for (std::size_t j = 0; j <= 2 * reach; ++j) {
            const double weight = reach ? norm_pdf(std::log(at(j, reach) / top) / sd) : 1;
            for (std::size_t i = 0; i < n; ++i) tail[i] += weight * base[i + j];
            total += weight;
        }
        std::vector<double> t, x;
        for (std::size_t i = 0; i < n && tail[i] / total < 1 - 1e-13; ++i) {
            t.push_back(std::log(-std::log1p(-std::max(tail[i] / total, 1e-300))));
            x.push_back(at(i, reach) * mean * std::exp(-variance / 2));
        }
        resample(t, x);
    }

    // From the quantiles themselves, at t = first, first + step, ...
    Sizes(std::vector<double> quantiles, double first, double step)
        : table_(std::move(quantiles)), first_(first), density_(1 / step), least_(table_.back()) {}

    // The size x at which -log F(x) = s.
    double operator()(double s) const { return look_up(std::log(s)); }

    // The `wanted` largest of n independent sizes, by Renyi's representation of order statistics.
    // The first of them come from the uniforms in `leading`, where small means large.
    std::vector<double> largest(std::size_t wanted, std::size_t n,
                                std::initializer_list<double> leading, Stream& stream) const {
        std::vector<double> sizes(std::min(wanted, n));
        const std::size_t given = std::min(leading.size(), sizes.size());
        for (std::size_t k = 0; k < given; ++k) sizes[k] = std::log1p(-leading.begin()[k]);
        for (std::size_t k = given; k < sizes.size(); ++k) sizes[k] = stream.uniform();
        simd::take_logs(sizes.data() + given, sizes.size() - given);
        double s = 0, left = static_cast<double>(n);
        for (double& x : sizes) x = s -= x / left--;
        simd::take_logs(sizes.data(), sizes.size());
        for (double& x : sizes) x = look_up(x);
        return sizes;
    }

    // All n, in random order.
    std::vector<double> shuffled(std::size_t n, std::initializer_list<double> leading,
                                 Stream& stream) const {
        std::vector<double> sizes = largest(n, n, leading, stream);
        stream.shuffle(sizes);
        return sizes;
    }

    void divide(double divisor) {
        for (double& x : table_) x /= divisor;
    }

   private:
    static constexpr int points = 8192;

    double look_up(double log_s) const {
        const double place = std::max(log_s - first_, 0.0) * density_;
        if (!(place < static_cast<double>(table_.size() - 1))) return least_;
        const auto i = static_cast<std::size_t>(static_cast<int>(place));
        return table_[i] + (table_[i + 1] - table_[i]) * (place - static_cast<int>(i));
    }

    void resample(const std::vector<double>& t, const std::vector<double>& x) {
        if (t.size() < 2 || !(t.back() > first_))
            throw std::invalid_argument("the load's parameters leave it at zero");
        density_ = points / (t.back() - first_);
        for (std::size_t k = 0, i = 1; k <= points; ++k) {
            const double wanted = first_ + static_cast<double>(k) / density_;
            while (i + 1 < t.size() && t[i] < wanted) ++i;
            const double share = t[i] > t[i - 1] ? (wanted - t[i - 1]) / (t[i] - t[i - 1]) : 1;
            table_.push_back(x[i - 1] + (x[i] - x[i - 1]) * std::clamp(share, 0.0, 1.0));
        }
    }

    std::vector<double> table_;
    // The table starts at a chance of e^-46 = 1e-20, far beyond any that matters.
    double first_ = -46, density_ = 1, least_ = 0;
};

}  // namespace duramen::loads
