// The standard normal restricted to an interval, accurate when that is narrow or far out.
#pragma once

#include <algorithm>
#include <cmath>

#include "duramen/core/random.hpp"
#include "duramen/core/special.hpp"

namespace duramen {

// The probability Phi(high) - Phi(low), for low <= high. It is kept as a multiple of the density at
// `peak`, the interval's point nearest to zero, so that nothing underflows or cancels.
class NormalMass {
   public:
    NormalMass(double low, double high) : NormalMass(low, high, high - low) {}

    // `width` is high - low, for a caller that knows it to more digits than the difference keeps.
    NormalMass(double low, double high, double width) : peak_(std::clamp(0.0, low, high)) {
        if (low == -infinity && high == infinity) return;
        // Mirrored if need be, so that b is the end nearer to zero.
        const bool mirrored = low + high > 0;
        const double a = mirrored ? -high : low, b = mirrored ? -low : high;
        if (b < -1e150) {
            log_ = -infinity, over_peak_ = -1 / b, mean_ = peak_;
            return;
        }
        const double half = 0.5 * width, middle = b - half;
        const double drop = -width * middle;  // log phi(b) - log phi(a), not negative
        if (width * (1 - middle) < 0.1) {
            // Taylor: mass = width phi(middle) sum of He_2j(middle) half^2j / (2j + 1)!
            const double m = middle * half * middle * half, h = half * half;
            const double sum = 1 + (m - h) / 6 + (m * (m - 6 * h) + 3 * h * h) / 120 +
                               (m * (m * (m - 15 * h) + 45 * h * h) - 15 * h * h * h) / 5040;
            const double fall = b <= 0 ? half * (middle + 0.5 * half) : -0.5 * middle * middle;
            log_ = log_norm_pdf(middle) + std::log(width * sum);
            over_peak_ = width * sum * std::exp(fall);
        } else if (b <= 0) {
            const double rest = drop > 40 ? 0.0 : std::exp(-drop) * scaled_norm_tail(-a);
            const double scaled = scaled_norm_tail(-b) - rest;
            log_ = std::log(scaled) - 0.5 * b * b;
            over_peak_ = sqrt_2pi * scaled;
        } else {
            const double outside = norm_cdf(-b) + norm_cdf(a);
            log_ = std::log1p(-outside);
            over_peak_ = sqrt_2pi * (1 - outside);
        }
        const double at_b = b <= 0 ? 1 / over_peak_ : density(b);
        mean_ = (mirrored ? -at_b : at_b) * std::expm1(-drop);
    }

    double log() const { return log_; }
    // E[Z | low < Z < high]
    double mean() const { return mean_; }
    // phi(x) / mass
    double density(double x) const { return std::exp(fall(x)) / over_peak_; }
    double log_density(double x) const { return fall(x) - std::log(over_peak_); }
    // The mass of `part` over this one.
    double share(const NormalMass& part) const { return part.over_peak_ * density(part.peak_); }

   private:
    // log(phi(x) / phi(peak))
    double fall(double x) const { return -0.5 * (x - peak_) * (x + peak_); }

    double peak_, over_peak_ = sqrt_2pi, log_ = 0, mean_ = 0;
};

// Z ~ N(0, 1) given low < Z < high. Needs low < high; either may be infinite.
class TruncatedNormal {
   public:
    TruncatedNormal(double low, double high)
        : low_(low),
          high_(high),
          mass_(low, high),
          log_below_(log_norm_cdf(low)),
          log_above_(log_norm_cdf(-high)) {}

    double low() const { return low_; }
    double high() const { return high_; }
    // Before truncation, the logarithms of the probabilities below, inside and above the interval.
    double log_below() const { return log_below_; }
    double log_mass() const { return mass_.log(); }
    double log_above() const { return log_above_; }

    double mean() const { return mass_.mean(); }
    double logpdf(double x) const {
        return x < low_ || x > high_ ? -infinity : mass_.log_density(x);
    }
    double cdf(double x) const { return x <= low_ ? 0 : x >= high_ ? 1 : share(low_, x); }
    double sf(double x) const { return x <= low_ ? 1 : x >= high_ ? 0 : share(x, high_); }

    // Inverts the smaller of Phi(z) = below + p mass and Phi(-z) = above + (1 - p) mass.
    double quantile_of_log(double log_p) const {
        const double left = log_add_exp(log_below_, log_p + log_mass());
        const double z =
            left < -ln2 ? norm_ppf_log(left)
                        : -norm_ppf_log(log_add_exp(log_above_, log1m_exp(log_p) + log_mass()));
        return std::clamp(z, low_, high_);
    }

    // As above, with every digit of the distance from the nearer end. Needs 0 <= q <= 1.
    double ppf(double q) const {
        return q <= 0.5 ? lower_point(q) : -TruncatedNormal(-high_, -low_).lower_point(1 - q);
    }

    double draw(Stream& stream) const {
        if (log_mass() < -2) return ppf(stream.uniform());
        for (;;) {
            const double x = stream.normal();
            if (x > low_ && x < high_) return x;
        }
    }

   private:
    double share(double a, double b) const { return std::min(mass_.share({a, b}), 1.0); }

    // The quantile for q <= 1/2: inversion in logs, then Newton for the digits that it loses.
    double lower_point(double q) const {
        if (q == 0) return low_;
        const double offset = q / mass_.density(low_);
        const bool at_the_end = offset * (1 + std::abs(low_)) < 1e-4;
        double x = at_the_end ? std::min(low_ + offset, high_) : quantile_of_log(std::log(q));
        for (int i = 0; i < 3 && mass_.density(x) > 1e-300; ++i)
            x = std::clamp(x - (cdf(x) - q) / mass_.density(x), low_, high_);
        return x;
    }

    double low_, high_;
    NormalMass mass_;
    double log_below_, log_above_;
};

}  // namespace duramen
