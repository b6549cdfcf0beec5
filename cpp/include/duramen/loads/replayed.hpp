// A load that is known as it happened, but for a factor that is drawn once a life.
#pragma once

#include <cmath>
#include <utility>

#include "duramen/loads/load.hpp"

namespace duramen::loads {

class Replayed final : public Load {
   public:
    // The factor comes from the second uniform, as that of `RecordedSnow` does.
    Replayed(History holds, Sizes factor) : holds_(std::move(holds)), factor_(std::move(factor)) {}

    History live(double, const LifeInputs& u, bool) const override {
        const double factor = factor_(-std::log1p(-u.second));
        History history = holds_;
        for (Segment& s : history) s.from = s.to *= factor;
        return history;
    }

   private:
    History holds_;
    Sizes factor_;
};

}  // namespace duramen::loads
