// Empirical likelihood (EL) and exponentially tilted empirical likelihood (ETEL) of an n x m
// matrix G: weights w that sum to one with G'w = 0, found through the convex duals
//
//     EL:    minimise -sum_i log*(1 + g_i'l),    w_i = 1 / (n (1 + g_i'l))
//     ETEL:  minimise log sum_i exp(g_i'l),      w_i proportional to exp(g_i'l)
//
// The statistic is -2 sum_i log(n w_i). The duals have a minimum exactly when zero lies in the
// relative interior of the rows' convex hull.
#pragma once

#include <limits>
#include <utility>

#include "duramen/empirical/conditions.hpp"

namespace duramen::empirical {

enum class Status { converged, outside_hull, not_converged };

struct Options {
    bool exponential = false;       // ETEL
    bool adjust = false;            // add the row that brings zero inside the hull
    bool gradient = false;          // also differentiate the statistic in G
    const double* start = nullptr;  // m multipliers; ignored unless they beat zero
    int max_iterations = 500;
};

// Unless converged, the arrays are NaN, and the statistic is infinite (outside the hull) or NaN.
struct Solution {
    Status status = Status::not_converged;
    double statistic = std::numeric_limits<double>::quiet_NaN();
    Vector weights;      // n, or n + 1 if adjusted
    Vector multipliers;  // m
    Matrix gradient;     // n x m, if asked for
    Index rank = 0;
    int iterations = 0;
};

class Dual {
   public:
    Dual(Conditions& g, bool exponential)
        : g_(g),
          exponential_(exponential),
          n_(static_cast<double>(g.rows())),
          lambda_(Vector::Zero(g.rank())),
          z_(g.workspace(0)),
          next_(g.workspace(1)),
          u_(g.workspace(2), static_cast<Index>(g.stride())),
          a_(g.workspace(3), u_.size()),
          b_(g.workspace(4), u_.size()) {
        std::fill_n(z_, g.stride(), 0.0);
    }

    // Moves to the multipliers `start`, given for the original columns, if they beat zero.
    void warm_start(const double* start) {
        const Matrix& t = g_.transform();
        if (t.cols() != t.rows()) return;
        const Vector guess =
            t.triangularView<Eigen::Upper>().solve(Eigen::Map<const Vector>(start, t.rows()));
        if (!(guess.array().abs() < 1e100).all()) return;
        g_.project(guess, u_.data());
        if (const double value = evaluate(1); value < 0) accept(guess, value);
    }

    Status minimise(int max_iterations, int& iterations) {
        if (g_.rank() == 0) {
            u_.setZero();
            evaluate(0);
            return Status::converged;
        }
        double previous = std::numeric_limits<double>::infinity();
        for (iterations = 1; iterations <= max_iterations; ++iterations) {
            derivatives();
            bool singular = false;
            const Vector d = -solve_hessian(slope_, singular);
            if (!d.allFinite()) break;
            const Range range = g_.project(d, u_.data());
            const double size = std::max(-range.low, range.high);
            if (size > 1e-3 && separates(d, range, singular ? 1e-7 : 1e-12)) {
                return Status::outside_hull;
            }
            // The largest relative change in a weight. The next step would be about its square.
            const double change = exponential_ || at_zero_ ? size : relative_change();
            const double descent = slope_.dot(d);
            double t = exponential_ && size > 30 + reach_ ? (30 + reach_) / size : 1.0;
            double value = evaluate(t);
            // A short step is safe, and its gain may be below the rounding of the value.
            while (t * change > 0.1 && !(value <= value_ + 1e-4 * t * descent)) {
                value = evaluate(t /= 2);
            }
            if (!std::isfinite(value)) break;
            reach_ += t * size;
            accept(lambda_ + t * d, value);
            const bool at_rounding = change < 1e-4 && change > previous / 2;
            if (change < 1e-6 || at_rounding) return Status::converged;
            previous = change;
        }
        iterations = std::min(iterations, max_iterations);
        return Status::not_converged;
    }

    // Precondition for the rest: minimise() converged.
    double statistic() const {
        return std::max(exponential_ ? 2 * (n_ * value_ - lambda_.dot(g_.total())) : -2 * value_,
                        0.0) +
               0.0;
    }

    Vector weights() const { return a_.head(g_.rows()) * (1 / a_.head(g_.rows()).sum()); }

    Vector multipliers() const { return g_.transform().lazyProduct(lambda_); }

    // The derivative of the statistic in g_i, through the solution:
    //     EL:    2 n w_i l
    //     ETEL:  2 n [(w_i - 1/n + w_i k'g_i) l + w_i k],  k = (sum_i w_i g_i g_i')^-1 mean(g)
    Matrix gradient() {
        const Vector w = weights(), l = multipliers();
        Vector along = w, k = Vector::Zero(l.size());
        if (exponential_ && g_.rank() > 0) {
            derivatives();
            bool singular = false;
            const Vector working = solve_hessian(g_.total() / n_, singular);
            g_.project(working, u_.data());
            along = w.array() * (1 + u_.head(w.size()).array()) - 1 / n_;
            k = g_.transform().lazyProduct(working);
        }
        const bool adjusted = g_.pull() > 0;
        const Index rows = w.size() - adjusted;
        Matrix out(rows, l.size());
        for (Index j = 0; j < l.size(); ++j) {
            const double added = adjusted ? g_.pull() * (along[rows] * l[j] + w[rows] * k[j]) : 0.0;
            out.col(j) = 2 * n_ * ((along.head(rows) * l[j] + w.head(rows) * k[j]).array() - added);
        }
        return out;
    }

   private:
    // The dual at z + t u, which is zero at l = 0. Sets next_, a_ and b_.
    double evaluate(double t) {
        const auto n = static_cast<std::size_t>(g_.rows());
        if (exponential_) {
            return DURAMEN_DISPATCH(etel_terms)(z_, u_.data(), t, n, next_, a_.data());
        }
        return DURAMEN_DISPATCH(el_terms)(z_, u_.data(), t, n, next_, a_.data(), b_.data());
    }

    void accept(const Vector& lambda, double value) {
        lambda_ = lambda;
        value_ = value;
        std::swap(z_, next_);
        at_zero_ = false;
    }

    void derivatives() {
        if (at_zero_) {
            slope_ = g_.total();
            hessian_ = g_.gram();
        } else {
            g_.moments(a_.data(), exponential_ ? a_.data() : b_.data(), slope_, hessian_);
        }
        if (!exponential_) {
            slope_ = -slope_;
            return;
        }
        const double total = at_zero_ ? n_ : a_.head(g_.rows()).sum();
        slope_ /= total;
        hessian_ /= total;
    }

    // H^-1 x, with a ridge where H is singular to rounding.
    Vector solve_hessian(const Vector& x, bool& singular) const {
        Matrix h = hessian_;
        if (exponential_) h -= slope_.lazyProduct(slope_.transpose());
        const Vector size = hessian_.diagonal().cwiseMax(1e-290);
        for (double ridge = 1e-14; ridge < 1e3; ridge *= 100) {
            const Eigen::LLT<Matrix> factor(h);
            const Vector pivots = factor.matrixLLT().diagonal();
            if (factor.info() == Eigen::Success &&
                (pivots.array().square() > 1e-15 * size.array()).all()) {
                return factor.solve(x);
            }
            singular = true;
            h.diagonal() += ridge * size;
        }
        return Vector::Constant(x.size(), std::numeric_limits<double>::quiet_NaN());
    }

    double relative_change() const {
        return DURAMEN_DISPATCH(largest_product)(u_.data(), a_.data(), g_.stride());
    }

    // Whether every row lies on one side of the plane normal to d, to within an angle. Then no
    // positive weights balance them. Outside the hull, Newton's steps tend to such a normal.
    bool separates(const Vector& d, Range range, double angle) const {
        const double sign = range.high > -range.low ? 1.0 : -1.0, slack = angle * d.norm();
        if (std::min(range.high, -range.low) > 1e3 * slack) return false;
        for (Index i = 0; i < g_.rows(); ++i) {
            if (sign * u_[i] < 0 && -sign * u_[i] > slack * g_.row_norm(i)) return false;
        }
        return true;
    }

    const Conditions& g_;
    bool exponential_, at_zero_ = true;
    double n_, value_ = 0, reach_ = 0;
    Vector lambda_, slope_;
    Matrix hessian_;
    double *z_, *next_;             // G l, and its trial value
    Eigen::Map<Vector> u_, a_, b_;  // G d, and the rows' weights in the sums
};

// Precondition: g has at least one row and one column. Throws if g is not finite.
inline Solution solve(const MatrixView& g, const Options& options, Team& team) {
    Conditions conditions(g, options.adjust, team);
    Solution out;
    out.rank = conditions.rank();
    for (const double* start = options.start;; start = nullptr) {
        Dual dual(conditions, options.exponential);
        if (start != nullptr) dual.warm_start(start);
        out.status = dual.minimise(options.max_iterations, out.iterations);
        if (out.status == Status::converged) {
            out.statistic = dual.statistic();
            out.weights = dual.weights();
            out.multipliers = dual.multipliers();
            if (options.gradient) out.gradient = dual.gradient();
            return out;
        }
        if (out.status == Status::outside_hull || start == nullptr) break;
    }
    constexpr double nan = std::numeric_limits<double>::quiet_NaN();
    if (out.status == Status::outside_hull) out.statistic = std::numeric_limits<double>::infinity();
    out.weights.setConstant(conditions.rows(), nan);
    out.multipliers.setConstant(g.cols(), nan);
    if (options.gradient) out.gradient.setConstant(g.rows(), g.cols(), nan);
    return out;
}

// The same for an ordinary matrix, a block of one, or an expression.
inline Solution solve(const Eigen::Ref<const Matrix>& g, const Options& options, Team& team) {
    return solve(MatrixView(g.data(), g.rows(), g.cols(), {g.outerStride(), 1}), options, team);
}

}  // namespace duramen::empirical
