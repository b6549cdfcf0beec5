// The load states of load-duration tests at which a model's failure time distribution is wanted.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "duramen/core/simd.hpp"

namespace duramen::damage::fitting {

enum Phase { ramp, hold, reload };

// The load so far: a ramp at `rate` (MPa/h) to `level` (MPa), a hold of `held` hours, and then a
// ramp from zero at `reload_rate` to `reloaded` MPa. Both rates and `level` are positive.
struct LoadState {
    double rate, level, held, reload_rate, reloaded;

    Phase phase() const { return reloaded > 0 ? reload : held > 0 ? hold : ramp; }
};

// Load states as columns, grouped by phase, each phase padded to whole packs with its last state.
class LoadStates {
   public:
    // `rows` is n x 5, in the order of LoadState's fields.
    LoadStates(const double* rows, std::size_t n) : slot(n) {
        for (const Phase phase : {ramp, hold, reload}) {
            begin[phase] = size();
            LoadState last{};
            for (std::size_t i = 0; i < n; ++i) {
                const double* r = rows + 5 * i;
                const LoadState state{r[0], r[1], r[2], r[3], r[4]};
                if (state.phase() != phase) continue;
                slot[i] = size();
                push(last = state);
            }
            end[phase] = size();
            while (size() % simd::max_lanes != 0) push(last);
        }
        wants_tails.assign(size(), true);
    }

    std::size_t size() const { return rate.size(); }
    LoadState operator[](std::size_t i) const {
        return {rate[i], level[i], held[i], reload_rate[i], reloaded[i]};
    }

    std::vector<double> rate, level, held, reload_rate, reloaded;
    std::array<std::size_t, 3> begin{}, end{};
    // Where each of the given rows went.
    std::vector<std::size_t> slot;
    // By slot. Where it is false only the density is needed, and a kernel may leave the rest out.
    std::vector<bool> wants_tails;

   private:
    void push(const LoadState& m) {
        rate.push_back(m.rate);
        level.push_back(m.level);
        held.push_back(m.held);
        reload_rate.push_back(m.reload_rate);
        reloaded.push_back(m.reloaded);
    }
};

// P(failed), P(not failed) and the density per hour, by slot. Each tail is accurate when small.
struct Distribution {
    explicit Distribution(std::size_t n) : cdf(n), sf(n), pdf(n) {}
    std::vector<double> cdf, sf, pdf;
};

// A whole test: level may be infinite (a ramp), and reload_rate zero (no reload).
struct Protocol {
    double rate, level, end, reload_rate;
};

}  // namespace duramen::damage::fitting
