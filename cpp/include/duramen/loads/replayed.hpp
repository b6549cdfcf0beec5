// A load that is known as it happened, but for a factor that is drawn once a life.
#pragma once

#include <cmath>
#include <utility>

#include "duramen/loads/load.hpp"

namespace duramen::loads {

class Replayed final : public Load {
   public:
    // The factor comes from the second uniform, as that of `RecordedSnow` does.
    Replayed(History holds, Sizes factor) : holds_(std::move(holds)), factor_(std::move(factor)) {
        const double near_peak = 0.9 * peak(holds_);
        for (const Segment& s : holds_) {
            if (s.to >= near_peak) peaks_.push_back(s);
        }
    }

    History live(double, const LifeInputs& u, bool peaks_only) const override {
        const double factor = factor_(-std::log1p(-u.second));
        History history = peaks_only ? peaks_ : holds_;
        for (Segment& s : history) s.from = s.to *= factor;
        return history;
    }

   private:
    History holds_, peaks_;
    Sizes factor_;
};

}  // namespace duramen::loads
