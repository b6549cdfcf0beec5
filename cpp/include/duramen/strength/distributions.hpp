// The Gaussian–Weibull distribution, and the strength distributions of grades cut from a mill run.
// Verrill, Evans, Kretschmann and Hatfield (2012), equations 1 to 7.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "duramen/core/random.hpp"
#include "duramen/core/roots.hpp"
#include "duramen/strength/binned_normal.hpp"

namespace duramen::strength {

// An MOE bin in standard units. Rounding must not close a bin that was given open.
struct Bin {
    double a, b;
    double width;  // b - a, with the digits that a narrow bin's difference would lose

    Bin(double mu, double sigma, double lower, double upper)
        : a((lower - mu) / sigma),
          b(std::max((upper - mu) / sigma, std::nextafter(a, infinity))),
          width((upper - lower) / sigma) {}

    double log_mass() const { return NormalMass(a, b, width).log(); }
};

// Requires sigma, shape, scale > 0, |rho| <= 1 and lower < upper.
struct Parameters {
    double mu, sigma, rho, shape, scale, lower, upper;
};

// MOR of the pieces whose MOE is in [lower, upper]: Weibull::of_score of a BinnedNormal.
class PseudoTruncatedWeibull {
   public:
    explicit PseudoTruncatedWeibull(const Parameters& p)
        : weibull_{p.shape, p.scale},
          bin_(p.mu, p.sigma, p.lower, p.upper),
          score_(p.rho, bin_.a, bin_.b) {}

    const Weibull& weibull() const { return weibull_; }
    const BinnedNormal& score() const { return score_; }

    double log_pdf(double w) const {
        const double plain = weibull_.log_pdf(w);
        if (plain == -infinity) return plain;
        const double thinning = score_.log_thinning(weibull_.score(w));
        return thinning == -infinity ? thinning : plain + thinning;
    }
    double log_cdf(double w) const { return score_.log_cdf(weibull_.score(w)); }
    double log_sf(double w) const { return score_.log_sf(weibull_.score(w)); }
    double tail_quantile(double log_p, bool upper) const {
        return weibull_.of_score(score_.tail_quantile(log_p, upper));
    }

    double draw(Stream& stream) const {
        const double uniform = stream.uniform();
        return weibull_.of_score(score_.draw(uniform, stream.normal()).y);
    }

    // A rule over the normal score for moments up to `order`. W^order grows as y^(2 order / shape),
    // which moves the integrand's peak out to sqrt(2 order / shape). For y < 0 it grows as
    // exp(-order y² / (2 shape)), which draws the peak from a low mean towards 0.
    std::vector<Node> score_rule(double order) const {
        const double power = order / weibull_.shape;
        const double pull = std::min(power, 1.0) * std::max(-score_.mean(), 0.0);
        return score_.rule(9, std::min(9 + std::sqrt(2 * power) + pull, 37.0));
    }
    std::vector<Node> rule(double order) const {
        std::vector<Node> nodes = score_rule(order);
        for (Node& node : nodes) node.at = weibull_.of_score(node.at);
        return nodes;
    }

   private:
    Weibull weibull_;
    Bin bin_;
    BinnedNormal score_;
};

// (MOE, MOR), with MOE truncated to [lower, upper]. The density requires |rho| < 1.
class GaussianWeibull {
   public:
    explicit GaussianWeibull(const Parameters& p)
        : p_(p), mor_(p), log_mass_(Bin(p.mu, p.sigma, p.lower, p.upper).log_mass()) {}

    double log_pdf(double x, double w) const {
        if (x < p_.lower || x > p_.upper || std::isinf(x)) return -infinity;
        const double plain = mor_.weibull().log_pdf(w);
        const double y = p_.rho == 0 ? 0.0 : mor_.weibull().score(w);
        if (plain == -infinity || std::isinf(y)) return -infinity;
        const double s = std::sqrt((1 - p_.rho) * (1 + p_.rho));
        return plain + log_norm_pdf(std::fma(-p_.rho, y, (x - p_.mu) / p_.sigma) / s) -
               std::log(p_.sigma) - std::log(s) - log_mass_;
    }

    // log P(MOE <= x, MOR <= w)
    double log_cdf(double x, double w) const {
        return log_corner(p_.lower, std::min(x, p_.upper), w, false);
    }
    // log P(MOE > x, MOR > w)
    double log_sf(double x, double w) const {
        return log_corner(std::max(x, p_.lower), p_.upper, w, true);
    }

    std::array<double, 2> draw(Stream& stream) const {
        const double uniform = stream.uniform();
        const auto [z, y] = mor_.score().draw(uniform, stream.normal());
        return {std::clamp(p_.mu + p_.sigma * z, p_.lower, p_.upper), mor_.weibull().of_score(y)};
    }

    // E MOE, E MOR, Var MOE, Var MOR and their covariance.
    std::array<double, 5> moments() const {
        const Bin bin(p_.mu, p_.sigma, p_.lower, p_.upper);
        const double mean_z = NormalMass(bin.a, bin.b).mean();
        double var_z = 0, mean_w = 0, var_w = 0, cross = 0;
        for (const Node& node : BinnedNormal(1, bin.a, bin.b).rule())
            var_z += node.weight * (node.at - mean_z) * (node.at - mean_z);
        const std::vector<Node> nodes = mor_.score_rule(2);
        for (const Node& node : nodes) mean_w += node.weight * mor_.weibull().of_score(node.at);
        for (const Node& node : nodes) {
            const double d = mor_.weibull().of_score(node.at) - mean_w;
            var_w += node.weight * d * d;
            cross += node.weight * d * (mor_.score().grade_mean(node.at) - mean_z);
        }
        return {p_.mu + p_.sigma * mean_z, mean_w, p_.sigma * p_.sigma * var_z, var_w,
                p_.sigma * cross};
    }

   private:
    double log_corner(double lower, double upper, double w, bool above) const {
        const Bin bin(p_.mu, p_.sigma, lower, upper);
        if (!(lower < upper) || bin.a > 1e140 || bin.b < -1e140) return -infinity;
        const BinnedNormal part(p_.rho, bin.a, bin.b);
        const double y = mor_.weibull().score(w);
        const double share = std::min(bin.log_mass() - log_mass_, 0.0);
        return share + (above ? part.log_sf(y) : part.log_cdf(y));
    }

    Parameters p_;
    PseudoTruncatedWeibull mor_;
    double log_mass_;
};

struct BivariateNormal {
    double moe_mean, moe_sd, mor_mean, mor_sd, rho;
};

// MOR within an MOE bin when (MOE, MOR) is a mixture of two bivariate normals. Binning multiplies
// each component's weight by its chance of falling in the bin. Requires 0 <= weight <= 1.
class PseudoTruncatedMixture {
   public:
    PseudoTruncatedMixture(double weight, const BivariateNormal& first,
                           const BivariateNormal& second, double lower, double upper)
        : parts_{part(first, lower, upper), part(second, lower, upper)} {
        const double one =
            std::log(weight) + Bin(first.moe_mean, first.moe_sd, lower, upper).log_mass();
        const double two =
            std::log1p(-weight) + Bin(second.moe_mean, second.moe_sd, lower, upper).log_mass();
        parts_[0].log_weight = -log_add_exp(0, two - one);
        parts_[1].log_weight = -log_add_exp(0, one - two);
    }

    double log_pdf(double w) const {
        return mix(w, [](const Part& p, double y) { return p.score.log_pdf(y) - std::log(p.sd); });
    }
    double log_cdf(double w) const { return log_tail(w, false); }
    double log_sf(double w) const { return log_tail(w, true); }

    // The components' quantiles bracket the mixture's.
    double tail_quantile(double log_p, bool upper) const {
        double ends[2];
        for (std::size_t j = 0; j < 2; ++j)
            ends[j] = parts_[j].mean + parts_[j].sd * parts_[j].score.tail_quantile(log_p, upper);
        for (std::size_t j = 0; j < 2; ++j)
            if (parts_[j].log_weight == -infinity) return ends[1 - j];
        const double lo = std::min(ends[0], ends[1]), hi = std::max(ends[0], ends[1]);
        if (log_p == -infinity) return upper ? hi : lo;
        const auto excess = [&](double w) {
            const double log_g = log_tail(w, upper), miss = upper ? log_p - log_g : log_g - log_p;
            const double slope = std::exp(log_pdf(w) - log_g);
            // At a component's sharp edge the step is lost in rounding, far from the root: bisect.
            const bool stuck = w - miss / slope == w && std::abs(miss) >= 1e-8;
            return std::pair(std::abs(miss) < 1e-14 ? 0.0 : miss, stuck ? not_a_number : slope);
        };
        return newton_root(excess, lo, hi, 0.5 * lo + 0.5 * hi, 0);
    }

    double draw(Stream& stream) const {
        const Part& p = parts_[std::log(stream.uniform()) < parts_[0].log_weight ? 0 : 1];
        const double uniform = stream.uniform();
        return p.mean + p.sd * p.score.draw(uniform, stream.normal()).y;
    }

    std::vector<Node> rule(double order) const {
        std::vector<Node> nodes;
        const double reach = 9 + std::ceil(std::sqrt(order));
        for (const Part& p : parts_)
            for (const Node& node : p.score.rule(reach, reach))
                nodes.push_back({p.mean + p.sd * node.at, node.weight * std::exp(p.log_weight)});
        return nodes;
    }

   private:
    struct Part {
        BinnedNormal score;
        double mean, sd, log_weight;
    };

    static Part part(const BivariateNormal& c, double lower, double upper) {
        const Bin bin(c.moe_mean, c.moe_sd, lower, upper);
        return {BinnedNormal(c.rho, bin.a, bin.b), c.mor_mean, c.mor_sd, 0.0};
    }

    template <class F>
    double mix(double w, F term) const {
        double total = -infinity;
        for (const Part& p : parts_)
            total = log_add_exp(total, p.log_weight + term(p, (w - p.mean) / p.sd));
        return total;
    }

    double log_tail(double w, bool upper) const {
        const auto tail = [&](bool side) {
            return mix(w, [side](const Part& p, double y) {
                return side ? p.score.log_sf(y) : p.score.log_cdf(y);
            });
        };
        const double direct = tail(upper);
        return direct < -0.1 ? direct : log1m_exp(tail(!upper));
    }

    std::array<Part, 2> parts_;
};

// The value with probability p below it or, if `upper`, above it; NaN outside [0, 1].
template <class Distribution>
double quantile(const Distribution& distribution, double p, bool upper) {
    if (!(p >= 0 && p <= 1)) return not_a_number;
    return p <= 0.5 ? distribution.tail_quantile(std::log(p), upper)
                    : distribution.tail_quantile(std::log1p(-p), !upper);
}

// E X^order
template <class Distribution>
double raw_moment(const Distribution& distribution, double order) {
    double sum = 0;
    for (const Node& node : distribution.rule(order)) sum += node.weight * std::pow(node.at, order);
    return sum;
}

// Mean, standard deviation, skewness and excess kurtosis.
template <class Distribution>
std::array<double, 4> summary(const Distribution& distribution) {
    const std::vector<Node> nodes = distribution.rule(4);
    double mean = 0, unit = 0, m2 = 0, m3 = 0, m4 = 0;
    for (const Node& node : nodes) mean += node.weight * node.at;
    // Powers of deviations in the user's units could overflow.
    for (const Node& node : nodes) unit += node.weight * std::abs(node.at - mean);
    if (unit == 0) return {mean, 0.0, not_a_number, not_a_number};
    for (const Node& node : nodes) {
        const double d = (node.at - mean) / unit, term = node.weight * d * d;
        m2 += term;
        m3 += term * d;
        m4 += term * d * d;
    }
    return {mean, unit * std::sqrt(m2), m3 / (m2 * std::sqrt(m2)), m4 / (m2 * m2) - 3};
}

}  // namespace duramen::strength
