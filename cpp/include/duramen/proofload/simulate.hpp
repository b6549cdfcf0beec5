// Experiments drawn from the damage model (Yang 2025, 3.9 and 3.12).
#pragma once

#include <algorithm>
#include <vector>

#include "duramen/core/random.hpp"
#include "duramen/core/truncated_normal.hpp"
#include "duramen/proofload/data.hpp"

namespace duramen::proofload {

inline void draw_shoulders(Experiment& data, const std::vector<double>& params, Stream& stream) {
    for (std::size_t m = 0; m < data.shoulders.size(); ++m)
        for (double& y : data.shoulders[m]) y = params[2 * m] + params[2 * m + 1] * stream.normal();
}

// Replaces the measurements of `data`, keeping the number of pieces in each shoulder and group.
// With one mode, `holding` becomes the number that the damage took below the level.
inline void simulate(Experiment& data, const std::vector<double>& params, Stream& stream) {
    draw_shoulders(data, params, stream);
    const bool bivariate = data.shoulders.size() == 2;
    std::size_t next = data.eta_index() + 1;
    for (Group& g : data.groups) {
        const std::size_t n = g.broken.size() + g.survivors.size() +
                              static_cast<std::size_t>(std::max<std::int64_t>(g.holding, 0));
        const std::size_t a = 2 * g.mode, b = bivariate ? 2 - a : a;
        const double alpha = g.damaged ? params[next++] : 0;
        const double slope = alpha == 0 ? 0 : alpha * params[b] / params[a];
        const double threshold = g.level / params[data.eta_index()];
        const double rho = bivariate ? params[4] : 1, r = std::sqrt(1 - rho * rho);
        g.broken.clear();
        g.survivors.clear();
        g.holding = bivariate ? -1 : 0;
        for (std::size_t i = 0; i < n; ++i) {
            const double score = stream.normal(), x = params[a] + params[a + 1] * score;
            if (x < g.level) {
                g.broken.push_back(x);
                continue;
            }
            double y =
                bivariate ? params[b] + params[b + 1] * (rho * score + r * stream.normal()) : x;
            y -= slope * std::max(threshold - x, 0.0);
            if (bivariate || y >= g.level)
                g.survivors.push_back(y);
            else
                ++g.holding;
        }
    }
}

// One mode, no damage: replaces the shoulder and each group's survivors, keeping their numbers.
inline void simulate_survivors(Experiment& data, const std::vector<double>& params,
                               Stream& stream) {
    draw_shoulders(data, params, stream);
    for (Group& g : data.groups) {
        const TruncatedNormal score((g.level - params[0]) / params[1], infinity);
        for (double& y : g.survivors)
            y = std::max(params[0] + params[1] * score.draw(stream), g.level);
    }
}

}  // namespace duramen::proofload
