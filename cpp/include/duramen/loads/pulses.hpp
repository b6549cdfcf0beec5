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
        const double factor = factor_ ? (*factor_)(-std::log1p(-u.second)) : 1;
        const auto all = {u.first, u.second, u.third}, rest = {u.first, u.third};
        const auto leading = factor_ ? rest : all;
        const std::size_t n = periods(years, every_);
        if (peaks_only) return holds(sizes_.largest(3, n, leading, u.stream), hours_, factor);
        History history;
        history.reserve(2 * n + 1);
        for (const double size : sizes_.shuffled(n, leading, u.stream)) {
            const double before = (every_ - hours_) * u.stream.uniform();
            hold(history, before, 0);
            hold(history, hours_, factor * size);
            hold(history, every_ - hours_ - before, 0);
        }
        return history;
    }

   private:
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
