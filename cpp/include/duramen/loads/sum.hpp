// Independent loads that act together.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "duramen/loads/load.hpp"

namespace duramen::loads {

class Sum final : public Load {
   public:
    // Each load, after its nominal size.
    using Terms = std::vector<std::pair<double, LoadPtr>>;

    explicit Sum(Terms terms) : terms_(std::move(terms)), order_(terms_.size()) {
        // Brief loads are added last, so that they can be steered onto the others.
        std::iota(order_.begin(), order_.end(), 0);
        std::stable_partition(order_.begin(), order_.end(),
                              [&](std::size_t k) { return !terms_[k].second->brief(); });
    }

    // The uniforms are dealt round the terms. Only whole lives show what overlaps.
    History live(double years, const LifeInputs& u, bool peaks_only) const override {
        const double leading[] = {u.first, u.second, u.third};
        const std::size_t n = terms_.size();
        History total;
        for (const std::size_t k : order_) {
            const auto uniform = [&](std::size_t i) {
                const std::size_t place = k + i * n;
                if (place < 3) return leading[place];
                return u.further ? u.further[place - 3] : u.stream.uniform();
            };
            const LifeInputs own{uniform(0), uniform(1), uniform(2),    u.stream,
                                 u.index,    nullptr,    u.coincidence, u.in_full};
            const auto& [size, load] = terms_[k];
            const bool first = k == order_[0];
            History term = first ? load->live(years, own, peaks_only && n == 1)
                                 : load->live_beside(total, years, own);
            for (Segment& s : term) s.from = s.to *= size;
            if (n == 1) return term;
            total = first ? head(term, years * year) : added(std::move(total), std::move(term));
        }
        return total;
    }

    std::size_t terms() const override { return terms_.size(); }

    bool steered() const override {
        return std::all_of(terms_.begin(), terms_.end(),
                           [](const auto& term) { return term.second->steered(); });
    }

    bool steers_coincidence() const override {
        return terms_.size() > 1 && terms_[order_.back()].second->brief();
    }

    LoadPtr batch(double years, std::uint64_t key, std::size_t n) const override {
        Terms terms = terms_;
        for (auto& term : terms) term.second = term.second->batch(years, key = scatter(key), n);
        return std::make_shared<Sum>(std::move(terms));
    }

   private:
    Terms terms_;
    std::vector<std::size_t> order_;
};

}  // namespace duramen::loads
