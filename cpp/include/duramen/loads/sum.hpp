// Independent loads that act together.
#pragma once

#include <vector>

#include "duramen/loads/load.hpp"

namespace duramen::loads {

class Sum final : public Load {
   public:
    // Each load, after its nominal size.
    using Terms = std::vector<std::pair<double, LoadPtr>>;

    explicit Sum(Terms terms) : terms_(std::move(terms)) {}

    // The first three terms get a leading uniform each. Only whole lives show what overlaps.
    History live(double years, const LifeInputs& u, bool peaks_only) const override {
        const double leading[] = {u.first, u.second, u.third};
        const std::size_t n = terms_.size();
        History total;
        for (std::size_t k = 0; k < n; ++k) {
            const auto uniform = [&](std::size_t i) {
                return k + i * n < 3 ? leading[k + i * n] : u.stream.uniform();
            };
            const LifeInputs own{uniform(0), uniform(1), uniform(2), u.stream, u.index};
            History term = terms_[k].second->live(years, own, peaks_only && n == 1);
            for (Segment& s : term) s.from = s.to *= terms_[k].first;
            total = k == 0 ? std::move(term) : added(std::move(total), std::move(term));
        }
        return total;
    }

    LoadPtr batch(double years, std::uint64_t key, std::size_t n) const override {
        Terms terms = terms_;
        for (auto& term : terms) term.second = term.second->batch(years, key = scatter(key), n);
        return std::make_shared<Sum>(std::move(terms));
    }

   private:
    Terms terms_;
};

}  // namespace duramen::loads
