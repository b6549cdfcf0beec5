// Levenberg–Marquardt maximisation of a log-likelihood, without bounds. It damps by the Hessian's
// own diagonal, so that no scaling of the parameters is needed, and it converges only where the
// Hessian is negative definite: that is how a fit on a ridge is found out. proofload/newton.hpp is
// another algorithm, for another need.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace duramen::strength {

// A log-likelihood at a point. Outside the parameter space `value` is -infinity.
struct Expansion {
    Eigen::VectorXd at;
    double value = 0;
    Eigen::VectorXd gradient;
    Eigen::MatrixXd hessian;
    bool converged = false;

    explicit Expansion(const Eigen::VectorXd& point)
        : at(point),
          gradient(Eigen::VectorXd::Zero(point.size())),
          hessian(Eigen::MatrixXd::Zero(point.size(), point.size())) {}

    bool finite() const { return std::isfinite(value + gradient.sum() + hessian.sum()); }

    // The likelihoods fill in only the upper triangle.
    void symmetrise() {
        for (Eigen::Index i = 0; i < at.size(); ++i)
            for (Eigen::Index j = 0; j < i; ++j) hessian(i, j) = hessian(j, i);
    }
};

using Likelihood = std::function<Expansion(const Eigen::VectorXd&)>;

// Levenberg–Marquardt steps until the Hessian is negative definite and the Newton step is under
// 1e-7 standard errors, a test that no choice of units affects.
inline Expansion maximise(const Likelihood& likelihood, const Eigen::VectorXd& start, int steps) {
    Expansion best = likelihood(start);
    double damping = 0;
    for (int i = 0; i < steps && best.finite() && damping < 1e12; ++i) {
        Eigen::MatrixXd information = -best.hessian;
        Eigen::LLT<Eigen::MatrixXd> factor(information);
        const double gain = factor.info() == Eigen::Success
                                ? best.gradient.dot(factor.solve(best.gradient))
                                : HUGE_VAL;
        if (gain < 1e-14) {
            best.converged = true;
            break;
        }
        // So near the top, a rise is lost in the rounding of the value, but the step is safe.
        const bool near = gain < 1e-5;
        if (damping > 0 && !near) {
            information.diagonal() += damping * best.hessian.diagonal().cwiseAbs();
            factor.compute(information);
        }
        if (factor.info() == Eigen::Success) {
            Expansion next = likelihood(best.at + factor.solve(best.gradient));
            if (next.finite() && next.value > best.value - (near ? 1e-4 : 0.0)) {
                best = std::move(next);
                damping = damping < 1e-10 ? 0.0 : damping / 5;
                continue;
            }
            if (near) break;
        }
        damping = damping == 0 ? 1e-5 : 4 * damping;
    }
    return best;
}

// R with R Rᵀ = J I⁻¹ Jᵀ, or NaN unless the information I is safely positive definite: scaled to
// a unit diagonal, its inverse must have a trace under 1e14.
inline Eigen::MatrixXd covariance_root(const Eigen::MatrixXd& information,
                                       const Eigen::MatrixXd& jacobian) {
    const Eigen::Index n = information.rows();
    const Eigen::VectorXd unit = information.diagonal().cwiseSqrt().cwiseInverse();
    const Eigen::LLT<Eigen::MatrixXd> factor(unit.asDiagonal() * information * unit.asDiagonal());
    if (factor.info() == Eigen::Success) {
        Eigen::MatrixXd root = Eigen::MatrixXd::Identity(n, n);
        for (Eigen::Index j = 0; j < n; ++j) factor.matrixU().solveInPlace(root.col(j));
        if (root.squaredNorm() < 1e14)
            return jacobian.lazyProduct((unit.asDiagonal() * root).eval());
    }
    return Eigen::MatrixXd::Constant(n, n, NAN);
}

}  // namespace duramen::strength
