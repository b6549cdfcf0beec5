// Maximum likelihood, and the likelihood ratio test of one group (Yang 2025, 3.15-3.18).
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "duramen/core/threads.hpp"
#include "duramen/proofload/bivariate_search.hpp"
#include "duramen/proofload/box_cox.hpp"
#include "duramen/proofload/simulate.hpp"
#include "duramen/proofload/univariate.hpp"

namespace duramen::proofload {

// The region searched. Without limits the likelihood often has no maximum.
inline Box default_box(const Experiment& data) {
    const bool univariate = data.shoulders.size() == 1;
    Box box = univariate ? Box{{-infinity, 0, 0.2}, {infinity, infinity, 1}}
                         : Box{{-infinity, 0, -infinity, 0, -0.98, 0.05},
                               {infinity, infinity, infinity, infinity, 0.98, 0.99}};
    if (!univariate && data.positive_rho) box.lower[Bivariate<0>::rho] = 0;
    box.lower.resize(data.parameters(), 0);
    box.upper.resize(data.parameters(), univariate ? 100 : 20);
    return box;
}

inline Box without_damage(const Experiment& data, Box box) {
    const std::size_t eta = data.eta_index();
    box.lower[eta] = box.upper[eta];
    for (std::size_t i = eta + 1; i < box.lower.size(); ++i) box.lower[i] = box.upper[i] = 0;
    return box;
}

inline Point<0> loglik(const Experiment& data, const std::vector<double>& params, Team& team) {
    if (data.shoulders.size() == 1) {
        Univariate<0> model(data, team);
        return differentiate(model, params);
    }
    Bivariate<0> model(data, team);
    return differentiate(model, params);
}

inline Maximum maximise(const Experiment& data, const Box& box, Team& team) {
    if (data.shoulders.size() == 1) return Univariate<0>(data, team).maximise(box);
    Bivariate<0> model(data, team);
    const Box null_box = without_damage(data, box);
    BivariateSearch<0> null(model, null_box), search(model, box);
    null.maximise_undamaged();
    if (data.parameters() == Bivariate<0>::alphas) return null.finish();
    search.multistart_few(null.best_x());
    search.multistart_grid(null.best_x());
    return search.finish();
}

// The maxima with parameter `index` fixed at each of `values`.
inline std::vector<Maximum> profile(const Experiment& data, Box box, std::size_t index,
                                    const std::vector<double>& values, Team& team) {
    std::optional<Univariate<0>> sorted;  // built once, since its profile has a point per survivor
    if (data.shoulders.size() == 1) sorted.emplace(data, team);
    std::vector<Maximum> out;
    for (double value : values) {
        box.lower[index] = box.upper[index] = value;
        out.push_back(sorted ? sorted->maximise(box) : maximise(data, box, team));
    }
    return out;
}

struct Ratio {
    Maximum null, alternative;

    // NaN if either search failed. Rounding noise counts as zero, so that ties stay ties.
    double statistic() const {
        if (!null.converged || !alternative.converged) return not_a_number;
        const double value = 2 * (alternative.loglik - null.loglik);
        return value < 1e-6 ? 0 : value;
    }
};

// Needs exactly one group, marked as damaged; with one mode, it holds survivors alone.
inline Ratio likelihood_ratio(const Experiment& data, Team& team) {
    if (data.groups[0].survivors.empty()) return {};
    const Box box = default_box(data), null_box = without_damage(data, box);
    if (data.shoulders.size() == 1) {
        Univariate<4> model(data, team);
        return {model.maximise(null_box), model.maximise(box)};
    }
    Bivariate<7> model(data, team);
    BivariateSearch<7> null(model, null_box), search(model, box);
    null.maximise_undamaged();
    search.multistart_few(null.best_x());
    return {null.finish(), search.finish()};
}

// out[i] is the statistic of replicate first + i, drawn at `null` with the sizes of `data`.
// For a mode whose margin has a table, `null` and the level are in normal scores.
inline void null_statistics(const Experiment& data, const std::vector<double>& null,
                            const std::vector<Margin>& margins, std::uint64_t seed,
                            std::uint64_t key, std::size_t first, std::size_t count, double* out,
                            Team& team) {
    parallel_for(team, count, [&](std::size_t i) {
        Stream stream(seed, key, first + i);
        Experiment replicate = data;
        (data.shoulders.size() == 1 ? simulate_survivors : simulate)(replicate, null, stream);
        bool usable = true;
        for (std::size_t mode = 0; mode < margins.size(); ++mode)
            if (!margins[mode].table.empty())
                usable &= transform_again(replicate, mode, margins[mode]);
        out[i] = usable ? likelihood_ratio(replicate, team).statistic() : not_a_number;
    });
}

}  // namespace duramen::proofload
