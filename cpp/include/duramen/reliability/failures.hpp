// A study's samples one by one, each with its variables and its probability of failure. A mean over
// them, weighted by that probability, is a mean over the failures.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "duramen/reliability/study.hpp"

namespace duramen::reliability {

// A batch's samples, a row each.
struct Failures {
    // The weight, the peak stress, the piece's five normals, and then the life's.
    std::vector<double> variables;
    // [sample][stage][column][draw], for failure by the end and then in any past alone.
    std::vector<double> probabilities;
};

// `rows` holds n of the kernel's, which are no more than a group. The weights add up to 1.
inline Failures failures(const Study& study, const Kernel& kernel, const double* rows,
                         std::size_t n, const Schedule& schedule, std::size_t batch,
                         std::size_t rounds, Team& team) {
    const Sampler& sampler = study.replicates().sampler();
    const std::size_t columns = study.plan().log_phi.size(), axes = sampler.axes();
    const std::size_t stages = study.replicates().has_past() ? 2 : 1;
    double replicates = 0;
    for (std::size_t round = 0; round < rounds; ++round)
        replicates += static_cast<double>(schedule.passes(round)[0].worth);
    const double* group[group_size];
    for (std::size_t i = 0; i < group_size; ++i)
        group[i] = rows + std::min(i, n - 1) * kernel.width;

    Failures found;
    std::vector<double> sums;
    std::vector<float> scratch;
    for (std::size_t round = 0; round < rounds; ++round) {
        const auto replicate = study.replicates().get(batch, round, team);
        const std::vector<WeightedSample> pieces =
            schedule.place(*replicate, sampler.seed(), batch, round, 0);
        // Every stage has the samples in the same order.
        std::vector<std::vector<WeightedSample>> at;
        for (std::size_t stage = 0; stage < stages; ++stage)
            at.push_back(replicate->at(stage, pieces));
        for (std::size_t i = 0; i < at[0].size(); ++i) {
            team.check();
            const WeightedSample& sample = at[0][i];
            const auto life = static_cast<std::size_t>(sample.life - replicate->stages[0].data());
            const double* z = replicate->points.data() + life * axes;
            std::vector<double>& row = found.variables;
            row.insert(row.end(), {sample.weight / replicates, sample.life->peak});
            row.insert(row.end(), sample.normals.begin(), sample.normals.end());
            row.insert(row.end(), z, z + axes);
            for (std::size_t stage = 0; stage < stages; ++stage) {
                std::vector<WeightedSample> alone{at[stage][i]};
                alone[0].weight = 1;
                sums.assign(study.plan().columns() * group_size, 0);
                kernel.run({study.plan(), alone, group, n, sums.data(), scratch});
                for (std::size_t j = 0; j < columns; ++j) {
                    const double* p = sums.data() + j * group_size;
                    found.probabilities.insert(found.probabilities.end(), p, p + n);
                }
            }
        }
    }
    return found;
}

}  // namespace duramen::reliability
