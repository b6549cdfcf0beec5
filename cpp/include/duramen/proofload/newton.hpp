// Damped Newton ascent inside a box, for the small dense problems of this subject. One bootstrap
// test takes a million steps in three to seven dimensions, so nothing here allocates per step.
// Unlike strength/marquardt.hpp it is a trust-region method with an active set: it needs scaled
// coordinates, accepts a maximum on a bound or a flat, and gives up a start that cannot win.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <type_traits>
#include <utility>
#include <vector>

#include "duramen/core/constants.hpp"

namespace duramen::proofload {

// N values on the stack, or any number on the heap when N is 0.
template <std::size_t N, class T = double>
using Vector = std::conditional_t<N == 0, std::vector<T>, std::array<T, N>>;

template <std::size_t N, class T = double>
Vector<N, T> zeros([[maybe_unused]] std::size_t n) {
    if constexpr (N == 0)
        return std::vector<T>(n);
    else
        return {};
}

// A function's value, gradient and Hessian at x. Only the lower triangle is kept.
template <std::size_t N>
struct Point {
    explicit Point(std::size_t n) : x(zeros<N>(n)), gradient(x), hessian(zeros<N * N>(n * n)) {}

    std::size_t size() const { return x.size(); }
    double& at(std::size_t i, std::size_t j) {
        return hessian[std::max(i, j) * size() + std::min(i, j)];
    }
    void clear() {
        value = 0;
        std::fill(gradient.begin(), gradient.end(), 0.0);
        std::fill(hessian.begin(), hessian.end(), 0.0);
    }

    double value = -infinity;
    Vector<N> x, gradient;
    Vector<N * N> hessian;
};

enum class Outcome { converged, abandoned, failed };

struct Effort {
    double tolerance = 1e-9;   // stop when the predicted gain is below this
    double rival = -infinity;  // abandon a local maximum that is clearly below this value
    double near = 0.01;        // trust a predicted gain this small enough to abandon on it
    int steps = 200;
};

template <std::size_t N>
class Newton {
   public:
    explicit Newton(std::size_t n)
        : lower(zeros<N>(n)),
          upper(lower),
          point(n),
          step(lower),
          trial_(n),
          factor_(zeros<N * N>(n * n)),
          inverse_(lower),
          free_(lower),
          held_(zeros<N, char>(n)) {
        std::fill(lower.begin(), lower.end(), -infinity);
        std::fill(upper.begin(), upper.end(), infinity);
    }

    // Maximises from point.x. `evaluate(Point&)` fills in the rest; a value that is not finite
    // rejects the step. Coordinates should be scaled so that a step of one is a long step.
    template <class Evaluate>
    Outcome maximise(Evaluate&& evaluate, const Effort& effort) {
        const std::size_t n = point.size();
        for (std::size_t i = 0; i < n; ++i) point.x[i] = std::clamp(point.x[i], lower[i], upper[i]);
        evaluate(point);
        if (!std::isfinite(point.value)) return Outcome::failed;

        double radius = 1;
        for (int k = 0; k < effort.steps; ++k) {
            const Prediction predicted = propose(radius);
            if (!std::isfinite(predicted.gain)) return Outcome::failed;
            if (predicted.gain < effort.tolerance) return Outcome::converged;
            if (predicted.undamped && predicted.gain < effort.near &&
                point.value + 4 * predicted.gain < effort.rival)
                return Outcome::abandoned;

            for (std::size_t i = 0; i < n; ++i)
                trial_.x[i] = std::clamp(point.x[i] + step[i], lower[i], upper[i]);
            evaluate(trial_);
            const double gain = trial_.value - point.value;
            if (gain > 0 && std::isfinite(gain)) {
                std::swap(point, trial_);
                if (gain > 0.5 * predicted.gain)
                    radius = std::clamp(2 * predicted.length, radius, 4.0);
            } else if (predicted.gain < 1e-13 * std::abs(point.value)) {
                return Outcome::converged;  // the gain is below the rounding of the value
            } else {
                radius = 0.3 * predicted.length;
                if (radius < 1e-10) return Outcome::failed;
            }
        }
        return Outcome::failed;
    }

    Vector<N> lower, upper;
    Point<N> point;
    Vector<N> step;  // the last proposal

   private:
    struct Prediction {
        double gain, length;
        bool undamped;
    };

    // The best step of the quadratic model less damping |step|^2 / 2, with the damping raised
    // until the model is concave and no coordinate moves further than `radius`.
    Prediction propose(double radius) {
        const std::size_t n = point.size();
        double damping = 0;
        for (int attempt = 0; attempt < 100; ++attempt) {
            for (std::size_t i = 0; i < n; ++i) {
                held_[i] = (point.x[i] <= lower[i] && point.gradient[i] <= 0) ||
                           (point.x[i] >= upper[i] && point.gradient[i] >= 0);
                step[i] = 0;
            }
            double pivot = 1;
            do {
                pivot = factorise(damping);
                if (pivot > 0) solve();
            } while (pivot > 0 && hold_at_first_bound());
            if (std::isnan(pivot)) break;
            if (pivot <= 0) {
                // A pivot can exaggerate the eigenvalue without limit, hence the cap.
                damping = std::clamp(damping - 1.5 * pivot, 2 * damping + 1e-6, 10 * damping + 1);
                continue;
            }
            double slope = 0, curvature = 0, length = 0, square = 0;
            for (std::size_t i = 0; i < n; ++i) {
                double row = 0.5 * point.hessian[i * n + i] * step[i];
                for (std::size_t j = 0; j < i; ++j) row += point.hessian[i * n + j] * step[j];
                curvature += row * step[i];
                slope += step[i] * point.gradient[i];
                square += step[i] * step[i];
                length = std::max(length, std::abs(step[i]));
            }
            if (slope + curvature < 0)
                damping = 4 * damping + std::abs(curvature) / square;
            else if (length <= radius)
                return {slope + curvature, length, damping == 0};
            else
                damping += std::abs(slope) / square * (1.3 * length / radius - 1) + 1e-9;
        }
        return {not_a_number, 0, false};
    }

    // If the step leaves the box, pins the coordinate that leaves first to its bound.
    bool hold_at_first_bound() {
        std::size_t first = point.size();
        double share = 1;
        for (std::size_t i = 0; i < point.size(); ++i) {
            if (held_[i]) continue;
            const double room = (step[i] > 0 ? upper[i] : lower[i]) - point.x[i];
            if (std::abs(room) < share * std::abs(step[i])) share = room / step[i], first = i;
        }
        if (first == point.size()) return false;
        held_[first] = true;
        // A little past the bound, so that rounding cannot leave the coordinate just inside it.
        step[first] *= share * (1 + 1e-12);
        return true;
    }

    // L D L' with D^-1 in `inverse_` and L D in `factor_`. Returns the first bad pivot, or 1.
    double factorise(double damping) {
        const std::size_t n = point.size();
        for (std::size_t k = 0; k < n * n; ++k) factor_[k] = -point.hessian[k];
#pragma GCC unroll 7
        for (std::size_t j = 0; j < n; ++j) {
            inverse_[j] = 0;
            if (held_[j]) continue;
            const double pivot = factor_[j * n + j] + damping;
            if (!(pivot > 0)) return pivot;
            inverse_[j] = 1 / pivot;
#pragma GCC unroll 7
            for (std::size_t i = j + 1; i < n; ++i) {
                const double l = factor_[i * n + j] * inverse_[j];
                for (std::size_t k = j + 1; k <= i; ++k)
                    factor_[i * n + k] -= l * factor_[k * n + j];
            }
        }
        return 1;
    }

    // Solves for the free coordinates, given the steps of the held ones.
    void solve() {
        const std::size_t n = point.size();
        free_ = point.gradient;
        for (std::size_t j = 0; j < n; ++j)
            if (held_[j] && step[j] != 0)
                for (std::size_t i = 0; i < n; ++i) free_[i] += point.at(i, j) * step[j];
        for (std::size_t i = 0; i < n; ++i) {
            for (std::size_t j = 0; j < i; ++j) free_[i] -= factor_[i * n + j] * free_[j];
            free_[i] *= inverse_[i];
        }
        for (std::size_t i = n; i-- > 0;) {
            if (held_[i]) continue;
            double sum = 0;
            for (std::size_t j = i + 1; j < n; ++j) sum += factor_[j * n + i] * free_[j];
            step[i] = free_[i] -= sum * inverse_[i];
        }
    }

    Point<N> trial_;
    Vector<N * N> factor_;
    Vector<N> inverse_, free_;
    Vector<N, char> held_;
};

}  // namespace duramen::proofload
