// One strength: the proof load and the final test are in the same mode (Yang 2025, 3.12-3.13).
//
// With t = l / eta and w = 1 / (1 + alpha), a survivor of strength y < t was t - w (t - y) before
// the load. Let z(y) be the standard score of that original strength, and z0(y) = (y - mu) / sigma.
// A group with n survivors, k of them below t, and b pieces broken while loading contributes
//
//     k log w + sum log(phi(z(y)) / sigma) + sum log(phi(z0(x)) / sigma) + C,
//     C = -n log Phi(-z(l)) - b log Phi(z0(l))   if losses during the hold were not counted,
//     C = h log(Phi(z(l)) - Phi(z0(l)))          if h were.
//
// Running sums over the sorted survivors make one evaluation independent of n.
// Needs positive levels, survivors at or above their level, and 0 < eta <= 1.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "duramen/core/sort.hpp"
#include "duramen/core/special.hpp"
#include "duramen/core/threads.hpp"
#include "duramen/core/truncated_normal.hpp"
#include "duramen/proofload/data.hpp"

namespace duramen::proofload {

// Search coordinates: scaled mu, 1 / scaled sigma, eta, log w... N is their number, or 0 for any.
template <std::size_t N>
class Univariate {
   public:
    Univariate(const Experiment& data, Team& team)
        : team_(team), size_(data.parameters()), scale_(pooled_scale(data, 0)) {
        plain_.add(data.shoulders[0], scale_);
        double damaged_survivors = 0;
        for (const Group& group : data.groups) {
            plain_.add(group.broken, scale_);
            Loaded g;
            g.level = group.level;
            g.broken = static_cast<double>(group.broken.size());
            g.survivors = static_cast<double>(group.survivors.size());
            g.holding = static_cast<double>(group.holding);
            if (group.damaged) {
                std::vector<double> sorted = group.survivors;
                sort_checked(team_, sorted.begin(), sorted.end());
                Moments sum;
                g.jumps.reserve(sorted.size());
                g.running.reserve(sorted.size() + 1);
                g.running.push_back(sum);
                for (double y : sorted) {
                    sum.add(scale_(y));
                    g.running.push_back(sum);
                    g.jumps.push_back(group.level / y);
                }
                damaged_survivors += g.survivors;
                top_level_ = std::max(top_level_, g.level);
                damaged_.push_back(std::move(g));
            } else {
                plain_.add(group.survivors, scale_);
                undamaged_.push_back(std::move(g));
            }
        }
        measured_ = plain_.n + damaged_survivors;
    }

    Coordinate encode(std::size_t i, double value) const {
        if (i == 0) return encode_mean(value, scale_);
        if (i == 1) return encode_deviation(value, scale_);
        if (i == 2) return {value, 1, 0};
        const double w = 1 / (1 + value);
        return {-std::log1p(value), -w, w * w};
    }

    double decode(std::size_t i, double x) const {
        if (i == 0) return scale_.centre + scale_.spread * x;
        if (i == 1) return scale_.spread / x;
        return i == 2 ? x : std::expm1(-x);
    }

    void evaluate_anywhere(Point<N>& p) {
        count_damaged(p.x[2]);
        evaluate(p);
    }

    // The global maximum. The likelihood is smooth between the values l / y of eta, and drops by
    // log w as eta falls below one of them. So each stretch is maximised from its lower end, and
    // its upper end never beats the stretch before it.
    Maximum maximise(const Box& box) {
        Newton<N> newton(size_);
        confine(newton, *this, box);
        const auto evaluator = [this](Point<N>& p) { evaluate(p); };
        auto& x = newton.point.x;
        restart(x);
        auto best_x = x;
        double best = -infinity, above = box.upper[2], retried = -infinity;
        bool complete = true;
        for (double eta : knots(box.lower[2], box.upper[2])) {
            count_damaged(eta);
            x[2] = newton.lower[2] = eta;
            newton.upper[2] = std::exchange(above, eta);
            Outcome outcome = newton.maximise(evaluator, {1e-8, best, 0.25});
            if (outcome == Outcome::failed) {
                restart(x);
                x[2] = eta;
                outcome = newton.maximise(evaluator, {1e-8, best});
            }
            // Losses during the hold leave no likelihood at eta = 1, and nothing to find there.
            if (outcome == Outcome::failed && newton.point.value != -infinity) complete = false;
            double value = newton.point.value;
            if (value > best) best = value, best_x = x;
            if (outcome == Outcome::abandoned)
                for (std::size_t i = 0; i < size_; ++i) x[i] += newton.step[i];

            // At one eta, an alpha can have a maximum near zero and another far from it. Both move
            // slowly, so look for the other once a stride, and more often where it could win.
            const double wait = value < best - 5 ? 1 : N == 0 ? 0 : value < best - 1.5 ? 1 : 0.25;
            if (1 / eta < retried + wait * stride()) continue;
            retried = 1 / eta;
            // Each alpha in turn, and then all of them at once.
            for (std::size_t turn = 3; turn < size_ + (size_ > 4); ++turn) {
                for (double start : {0.0, -2.0}) {
                    const auto kept = x;
                    double moved = 0;
                    for (std::size_t i = 3; i < size_; ++i) {
                        if (turn != i && turn != size_) continue;
                        x[i] = std::clamp(start, newton.lower[i], newton.upper[i]);
                        moved += std::abs(x[i] - kept[i]);
                    }
                    const bool distant = moved > (N == 0 ? 0.05 : 0.7);
                    if (distant)
                        newton.maximise(evaluator, {1e-8, std::max(value, best - 5), 0.25});
                    if (distant && newton.point.value > value) {
                        value = newton.point.value;
                        if (value > best) best = value, best_x = x;
                    } else {
                        x = kept;
                    }
                }
            }
        }
        x = best_x;
        newton.lower[2] = newton.upper[2] = x[2];
        count_damaged(x[2]);
        const bool converged = newton.maximise(evaluator, {1e-13}) == Outcome::converged;
        return {proofload::decode(*this, x, box), newton.point.value, converged && complete};
    }

   private:
    struct Loaded {
        double level, broken, survivors, holding;
        std::vector<double> jumps;     // l / y, falling; a survivor is damaged where eta < l / y
        std::vector<Moments> running;  // of the weakest 0, 1, ... survivors
        std::size_t below = 0;         // how many are damaged at the present eta
    };

    // A function of one standard score, with two derivatives.
    struct Term {
        double value, first, second;
    };

    // -n log Phi(sign z)
    static Term truncation(double n, double sign, double z) {
        const double x = sign * z;
        double log_mass, hazard;
        if (x > -5) {
            const double mass = norm_cdf(x);
            log_mass = std::log(mass), hazard = norm_pdf(x) / mass;
        } else {
            log_mass = log_norm_cdf(x), hazard = 1 / (sqrt_2pi * scaled_norm_tail(-x));
        }
        return {-n * log_mass, -n * sign * hazard, n * hazard * (hazard + x)};
    }

    // Adds a term in z0 = a (l - mu).
    static void add_at_level(Point<N>& p, double l, const Term& term) {
        const double a = p.x[1], d = l - p.x[0];
        p.value += term.value;
        p.gradient[0] -= term.first * a;
        p.gradient[1] += term.first * d;
        p.at(0, 0) += term.second * a * a;
        p.at(1, 0) -= term.second * a * d + term.first;
        p.at(1, 1) += term.second * d * d;
    }

    void evaluate(Point<N>& p) {
        if ((work_ += size_ + undamaged_.size()) > 1000) work_ = 0, team_.check();
        p.clear();
        const double mu = p.x[0], a = p.x[1];
        Moments plain = plain_;
        for (const Loaded& g : undamaged_) {
            const double l = scale_(g.level), z = a * (l - mu);
            if (g.holding > 0) p.value = -infinity;
            if (g.holding >= 0) continue;
            add_at_level(p, l, truncation(g.survivors, -1, z));
            if (g.broken > 0) add_at_level(p, l, truncation(g.broken, 1, z));
        }
        for (std::size_t j = 0; j < damaged_.size(); ++j) {
            const Loaded& g = damaged_[j];
            plain = plain + (g.running.back() - g.running[g.below]);
            add_damaged(p, g, 3 + j);
        }
        add_squares(p, 0, plain);
        add_constants(p, 0, measured_, scale_);
    }

    // The terms in z(y) = u + v y, where u = a (t (1 - w) - mu) and v = a w.
    void add_damaged(Point<N>& p, const Loaded& g, std::size_t own) const {
        const double mu = p.x[0], a = p.x[1], eta = p.x[2], w = std::exp(p.x[own]);
        const double l = scale_(g.level), t = scale_(g.level / eta);
        const double dt = -g.level / (eta * eta * scale_.spread), ddt = -2 * dt / eta;
        const double u = a * (t * (1 - w) - mu), v = a * w, z0 = a * (l - mu);
        const double z = z0 + a * (1 - w) * (t - l);

        Term edge{0, 0, 0};  // C as a function of z(l)
        double mixed = 0;    // its derivative in both z(l) and z0(l)
        if (g.holding < 0) {
            edge = truncation(g.survivors, -1, z);
            if (g.broken > 0) add_at_level(p, l, truncation(g.broken, 1, z0));
        } else if (g.holding > 0) {
            if (!(z > z0)) {
                p.value = -infinity;
                return;
            }
            const NormalMass mass(z0, z);
            const double h = g.holding, top = mass.density(z), bottom = mass.density(z0);
            edge = {h * mass.log(), h * top, -h * top * (z + top)};
            add_at_level(p, l, {0, -h * bottom, h * bottom * (z0 - bottom)});
            mixed = h * top * bottom;
        }

        const Moments& m = g.running[g.below];
        const double sum = u * m.n + v * m.sum, weighted = u * m.sum + v * m.square;
        const double fu = edge.first - sum, fv = edge.first * l - weighted;
        const double fuu = edge.second - m.n, fuv = edge.second * l - m.sum;
        const double fvv = edge.second * l * l - m.square;
        p.value += m.n * p.x[own] - 0.5 * (u * sum + v * weighted) + edge.value;
        p.gradient[own] += m.n;

        const std::size_t index[4] = {0, 1, 2, own};
        const double du[4] = {-a, t * (1 - w) - mu, a * (1 - w) * dt, -v * t};
        const double dv[4] = {0, w, 0, v}, dz0[4] = {-a, l - mu, 0, 0};
        for (std::size_t i = 0; i < 4; ++i) {
            p.gradient[index[i]] += fu * du[i] + fv * dv[i];
            const double by_u = fuu * du[i] + fuv * dv[i] + mixed * dz0[i];
            const double by_v = fuv * du[i] + fvv * dv[i] + mixed * l * dz0[i];
            const double by_z0 = mixed * (du[i] + l * dv[i]);
            for (std::size_t j = 0; j <= i; ++j)
                p.at(index[i], index[j]) += by_u * du[j] + by_v * dv[j] + by_z0 * dz0[j];
        }
        p.at(1, 0) -= fu;
        p.at(2, 1) += fu * (1 - w) * dt;
        p.at(2, 2) += fu * a * (1 - w) * ddt;
        p.at(own, 1) += w * (fv - fu * t);
        p.at(own, 2) -= fu * v * dt;
        p.at(own, own) += v * (fv - fu * t);
    }

    void count_damaged(double eta) {
        for (Loaded& g : damaged_) {
            while (g.below > 0 && !(eta < g.jumps[g.below - 1])) --g.below;
            while (g.below < g.jumps.size() && eta < g.jumps[g.below]) ++g.below;
        }
    }

    void restart(Vector<N>& x) const {
        std::fill(x.begin(), x.end(), -1.0);
        x[0] = 0, x[1] = 1;
    }

    // The change in 1 / eta that moves a threshold by about a fifth of a standard deviation.
    double stride() const { return std::clamp(0.2 * scale_.spread / top_level_, 0.01, 0.25); }

    // The jumps in [low, high], falling, with extra points wherever they are over a stride apart.
    std::vector<double> knots(double low, double high) const {
        std::vector<double> jumps{high}, all;
        for (const Loaded& g : damaged_) {
            const auto before = static_cast<std::ptrdiff_t>(jumps.size());
            auto it = std::upper_bound(g.jumps.begin(), g.jumps.end(), high, std::greater<>());
            for (; it != g.jumps.end() && *it > low; ++it) jumps.push_back(*it);
            std::inplace_merge(jumps.begin(), jumps.begin() + before, jumps.end(),
                               std::greater<>());
        }
        if (damaged_.empty()) return jumps;
        jumps.push_back(low);
        const double step = stride();
        all.reserve(jumps.size() + 32);
        for (double eta : jumps) {
            while (!all.empty() && all.back() > eta * (1 + step * all.back()))
                all.push_back(all.back() / (1 + step * all.back()));
            if (all.empty() || eta < all.back()) all.push_back(eta);
        }
        return all;
    }

    Team& team_;
    std::size_t size_, work_ = 0;
    Scale scale_;
    Moments plain_;  // every measured piece outside the damaged groups' survivors
    double measured_, top_level_ = 1e-300;
    std::vector<Loaded> damaged_, undamaged_;
};

}  // namespace duramen::proofload
