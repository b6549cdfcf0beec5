// Snow on a roof: that of Yang (2025), section 2.2.3, and that of a station's record.
#pragma once

#include <vector>

#include "duramen/loads/load.hpp"

namespace duramen::loads {

// Each year is a summer and then a winter of equal segments, each with its own roof factor.
class Snow final : public Load {
   public:
    Snow(const Gumbel& ground, double roof_mean, double roof_cov, std::size_t segments,
         double winter_hours, double return_period)
        : sizes_([&](double x) { return ground.survival(x, static_cast<double>(segments)); },
                 roof_mean, roof_cov),
          segments_(segments),
          winter_hours_(winter_hours) {
        sizes_.divide(ground.b - std::log(return_level(return_period)) / ground.a);
    }

    History live(double years, const LifeInputs& u, bool peaks_only) const override {
        const std::size_t n = periods(years) * segments_;
        const double hours = winter_hours_ / static_cast<double>(segments_);
        if (peaks_only)
            return holds(sizes_.largest(3, n, {u.first, u.second, u.third}, u.stream), hours);
        const auto sizes = sizes_.shuffled(n, {u.first, u.second, u.third}, u.stream);
        History history;
        history.reserve(n + periods(years));
        for (std::size_t i = 0; i < n; i += segments_) {
            hold(history, year - winter_hours_, 0);
            for (std::size_t k = 0; k < segments_; ++k) hold(history, hours, sizes[i + k]);
        }
        return history;
    }

   private:
    Sizes sizes_;
    std::size_t segments_;
    double winter_hours_;
};

// Each year draws a maximum, and scales to it a recorded winter from the same half of the record.
class RecordedSnow final : public Load {
   public:
    // Each winter is a year of holds that peak at 1. The roof factor is drawn once a life.
    RecordedSnow(Sizes maxima, Sizes roof, double median, std::vector<History> lighter,
                 std::vector<History> heavier)
        : maxima_(std::move(maxima)),
          roof_(std::move(roof)),
          median_(median),
          winters_{std::move(lighter), std::move(heavier)} {}

    History live(double years, const LifeInputs& u, bool peaks_only) const override {
        constexpr double week = 168;  // about how long a winter stays near its peak
        const double roof = roof_(-std::log1p(-u.second));
        const std::size_t n = periods(years);
        if (peaks_only)
            return holds(maxima_.largest(3, n, {u.first, u.third}, u.stream), week, roof);
        History history;
        for (const double size : maxima_.shuffled(n, {u.first, u.third}, u.stream)) {
            const std::vector<History>& half = winters_[size > median_];
            for (const Segment& s : half[(u.stream.bits() >> 32) * half.size() >> 32])
                hold(history, s.hours, roof * size * s.to);
        }
        return history;
    }

   private:
    Sizes maxima_, roof_;
    double median_;
    std::vector<History> winters_[2];
};

}  // namespace duramen::loads
