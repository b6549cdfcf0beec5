// Snow on a roof: that of Yang (2025), section 2.2.3, and that of a station's record.
#pragma once

#include <algorithm>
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

    bool sketches_peak(double years) const override { return whole_periods(years); }

   private:
    Sizes sizes_;
    std::size_t segments_;
    double winter_hours_;
};

// A winter's holds, with each run of nearly equal ones merged at its mean. A run spans at most a
// share of its depth below `top`, so the nearer to that, the more is kept.
inline History condensed(const History& winter, double top) {
    // The strength that a winter needs then moves by about 1e-4 of itself.
    constexpr double widest = 0.25;
    History runs;
    double low = 0, high = 0;
    for (const Segment& s : winter) {
        low = std::min(low, s.to);
        high = std::max(high, s.to);
        if (runs.empty() || high - low > widest * (top - high)) {
            runs.push_back(s);
            low = high = s.to;
            continue;
        }
        Segment& run = runs.back();
        run.hours += s.hours;
        run.from = run.to += (s.to - run.to) * s.hours / run.hours;
    }
    return runs;
}

// Each year draws a maximum, and scales to it a recorded winter from the same half of the record.
class RecordedSnow final : public Load {
   public:
    // Each winter is a year of holds that peak at 1. The roof factor is drawn once a life.
    RecordedSnow(Sizes maxima, Sizes roof, double median, const std::vector<History>& lighter,
                 const std::vector<History>& heavier)
        : maxima_(std::move(maxima)),
          roof_(std::move(roof)),
          median_(median),
          winters_{prepared(lighter), prepared(heavier)} {}

    History live(double years, const LifeInputs& u, bool peaks_only) const override {
        constexpr double week = 168;  // about how long a winter stays near its peak
        const double roof = roof_(-std::log1p(-u.second));
        const std::size_t n = periods(years);
        if (peaks_only)
            return holds(maxima_.largest(3, n, {u.first, u.third}, u.stream), week, roof);
        History history;
        history.reserve(16 * n);
        double record = 0;
        for (const double size : maxima_.shuffled(n, {u.first, u.third}, u.stream)) {
            const std::vector<Winter>& half = winters_[size > median_];
            const Winter& winter = half[(u.stream.bits() >> 32) * half.size() >> 32];
            record = std::max(record, size);
            const History& enough = size * outdone_by < record ? winter.outdone : winter.leading;
            for (const Segment& s : u.in_full ? winter.in_full : enough)
                hold(history, s.hours, roof * size * s.to);
        }
        return history;
    }

    bool sketches_peak(double years) const override { return whole_periods(years); }

   private:
    // A winter matters less once an earlier one has been this much heavier.
    static constexpr double outdone_by = 1.3;

    struct Winter {
        History in_full, leading, outdone;
    };

    static std::vector<Winter> prepared(const std::vector<History>& winters) {
        std::vector<Winter> made;
        for (const History& winter : winters)
            made.push_back({winter, condensed(winter, 1), condensed(winter, outdone_by)});
        return made;
    }

    Sizes maxima_, roof_;
    double median_;
    std::vector<Winter> winters_[2];
};

}  // namespace duramen::loads
