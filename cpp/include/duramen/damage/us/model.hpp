// The US model (Gerhards 1979): d alpha / dt = exp(-A + B tau / tau_s).
#pragma once

#include <cmath>

#include "duramen/core/special.hpp"
#include "duramen/damage/stepping.hpp"

namespace duramen::damage {

// B > 0 and tau_s > 0 (MPa).
struct UsPiece {
    double A, B, tau_s;

    double advance(double log_alpha, const Segment& s) const {
        const double x = B / tau_s;
        const double added =
            std::log(s.hours) - A + x * s.high() + log_mean_decay(x * (s.high() - s.low()));
        return log_add_exp(log_alpha, added);
    }

    // The stress at failure on a ramp from zero, which is near tau_s but not equal to it.
    double strength(double rate = standard_rate) const {
        return tau_s / B * log_add_exp(0, A + std::log(B * rate / tau_s));
    }
};

}  // namespace duramen::damage
