// Lives that come from the caller, a table at a time.
#pragma once

#include <functional>
#include <vector>

#include "duramen/loads/load.hpp"

namespace duramen::loads {

// The hours and the size of each hold, with a row of `width` for each life.
struct LifeTable final : Load {
    std::vector<double> hours, sizes;
    std::size_t width = 0;

    History live(double years, const LifeInputs& u, bool) const override {
        History history;
        history.reserve(width);
        double left = years * year;
        // What rounding leaves of the time is no part of the next hold.
        for (std::size_t k = u.index * width; k < (u.index + 1) * width && left > 1e-7; ++k) {
            hold(history, std::min(hours[k], left), sizes[k]);
            left -= hours[k];
        }
        return history;
    }

    bool steered() const override { return false; }
};

class Simulated final : public Load {
   public:
    using Source = std::function<LoadPtr(double years, std::uint64_t key, std::size_t n)>;

    explicit Simulated(Source source) : source_(std::move(source)) {}

    LoadPtr batch(double years, std::uint64_t key, std::size_t n) const override {
        return source_(years, key, n);
    }

    bool steered() const override { return false; }

   private:
    Source source_;
};

}  // namespace duramen::loads
