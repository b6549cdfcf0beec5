// Snow on a roof: that of Yang (2025), section 2.2.3, and that of a station's record.
#pragma once

#include <algorithm>
#include <utility>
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

// Two holds that have about the same integrals of the 24th and the 4th power of the load as a
// winter that peaks at 1. The sampler measures severity by those.
inline History sketched(const History& winter) {
    constexpr double lower = 0.7;
    double at_peak = 0, lasting = 0;
    for (const Segment& s : winter) {
        at_peak += s.hours * std::pow(s.to, 24);
        lasting += s.hours * std::pow(s.to, 4);
    }
    return {{at_peak, 1, 1}, {(lasting - at_peak) / std::pow(lower, 4), lower, lower}};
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
        const double roof = roof_(-std::log1p(-u.second));
        const std::size_t n = periods(years);
        // Shapes are picked from the heaviest winter down, so that a sketch has those of its life.
        Stream shapes(u.stream.bits());
        std::vector<std::pair<double, const Winter*>> winters;
        winters.reserve(n);
        for (const double size :
             maxima_.largest(peaks_only ? in_sketch : n, n, {u.first, u.third}, u.stream)) {
            const std::vector<Winter>& half = winters_[size > median_];
            winters.emplace_back(size, &half[shapes.below(half.size())]);
        }
        if (!peaks_only) u.stream.shuffle(winters);
        History history;
        history.reserve(peaks_only ? 2 * in_sketch + 1 : 16 * n);
        double record = 0;
        for (const auto& [size, winter] : winters) {
            record = std::max(record, size);
            const History* shape = size * outdone_by < record ? &winter->outdone : &winter->leading;
            if (u.in_full) shape = &winter->in_full;
            if (peaks_only) shape = &winter->sketch;
            for (const Segment& s : *shape) hold(history, s.hours, roof * size * s.to);
        }
        return history;
    }

    bool sketches_peak(double years) const override { return whole_periods(years); }

   private:
    // A winter matters less once an earlier one has been this much heavier.
    static constexpr double outdone_by = 1.3;
    // So many of the heaviest say nearly all about how severe a life is.
    static constexpr std::size_t in_sketch = 10;

    struct Winter {
        History in_full, leading, outdone, sketch;
    };

    static std::vector<Winter> prepared(const std::vector<History>& winters) {
        std::vector<Winter> made;
        for (const History& winter : winters)
            made.push_back(
                {winter, condensed(winter, 1), condensed(winter, outdone_by), sketched(winter)});
        return made;
    }

    Sizes maxima_, roof_;
    double median_;
    std::vector<Winter> winters_[2];
};

}  // namespace duramen::loads
