// Loads that come once in each period: the wind, and a user's own.
#pragma once

#include <optional>

#include "duramen/loads/load.hpp"

namespace duramen::loads {

// One pulse in each period, at a random time, times any factor that is drawn once a life.
class Pulses final : public Load {
   public:
    Pulses(Sizes sizes, std::optional<Sizes> factor, double hours, double every)
        : sizes_(std::move(sizes)), factor_(std::move(factor)), hours_(hours), every_(every) {}

    History live(double years, const LifeInputs& u, bool peaks_only) const override {
        if (peaks_only) return holds(sizes(years, u, true), std::min(hours_, years * year));
        return history(train(years, u));
    }

    bool sketches_peak(double years) const override { return whole_periods(years, every_); }

    bool brief() const override { return hours_ < every_ / 2; }

    History live_beside(const History& others, double years, const LifeInputs& u) const override {
        PulseTrain pulses = train(years, u);
        if (u.coincidence && brief()) steer(pulses, others, *u.coincidence, u.stream);
        return history(pulses);
    }

   private:
    // The length of the times in a period at which a pulse can start, and be within the life.
    double slack(double years) const { return std::min(every_ - hours_, years * year); }

    // In order of time or, with `peaks_only`, the largest few.
    std::vector<double> sizes(double years, LifeInputs u, bool peaks_only) const {
        // A life shorter than a period may have no pulse. The first uniform decides that too, so
        // that a sampler steers whether a rare one happens.
        if (slack(years) < every_ - hours_) u.first *= (every_ - hours_) / slack(years);
        if (u.first >= 1) return {0};
        const auto all = {u.first, u.second, u.third}, rest = {u.first, u.third};
        const auto leading = factor_ ? rest : all;
        const std::size_t n = periods(years, every_);
        std::vector<double> found = peaks_only ? sizes_.largest(3, n, leading, u.stream)
                                               : sizes_.shuffled(n, leading, u.stream);
        const double factor = factor_ ? (*factor_)(-std::log1p(-u.second)) : 1;
        for (double& size : found) size *= factor;
        return found;
    }

    PulseTrain train(double years, const LifeInputs& u) const {
        PulseTrain pulses{hours_, every_, slack(years), sizes(years, u, false), {}};
        pulses.offsets.resize(pulses.sizes.size());
        for (double& offset : pulses.offsets) offset = pulses.slack * u.stream.uniform();
        return pulses;
    }

    static History history(const PulseTrain& pulses) {
        History history;
        history.reserve(2 * pulses.sizes.size() + 1);
        for (std::size_t k = 0; k < pulses.sizes.size(); ++k) {
            hold(history, pulses.offsets[k], 0);
            hold(history, pulses.hours, pulses.sizes[k]);
            hold(history, pulses.every - pulses.hours - pulses.offsets[k], 0);
        }
        return history;
    }

    Sizes sizes_;
    std::optional<Sizes> factor_;
    double hours_, every_;
};

// V^2 eta, for a Gumbel speed V and a lognormal exposure eta (Yang 2025, section 2.2.3).
inline Sizes gusts(const Gumbel& speed, double exposure_mean, double exposure_cov) {
    const auto survival = [&](double x) {
        return speed.survival(std::sqrt(x)) + (1 - speed.survival(-std::sqrt(x)));
    };
    return Sizes(survival, exposure_mean, exposure_cov);
}

}  // namespace duramen::loads
