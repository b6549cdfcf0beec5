// The probability of failure for every draw and phi under one load.
//
// Independent replicates are dealt to 16 batches, whose scatter gives the Monte Carlo error. A
// draw gets more rounds of them until its estimates are precise enough at every phi. What a draw
// gets depends on no other, so draws can be shared out over machines.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <vector>

#include "duramen/damage/task.hpp"
#include "duramen/reliability/replicates.hpp"

namespace duramen::reliability {

using damage::group_size;
using damage::Kernel;
using damage::Plan;

inline constexpr std::size_t batches = 16;

// The precision wanted: that of `lives` plain lives or better, with beta resolved too.
struct Precision {
    double lives;
    // The fewest rounds, and the most samples that a draw may take.
    std::size_t least_rounds;
    double most;
    // If only where beta is near a target matters, that target.
    std::optional<double> focus;
    // The error allowed in the beta of a rare failure, at the usual number of lives.
    double usual_error;

    // Whether the estimate p, of the given variance from `used` samples, needs more. `unseen` is
    // the chance of a life that they may have missed.
    bool needs_more(double p, double variance, double used, double unseen) const {
        if (used >= most) return false;
        const double beta = -norm_ppf(p), most_for_tail = std::max(lives / 8, least_for_tail);
        const bool aside = focus && std::abs(beta - *focus) > near_focus;
        if (!aside && margin * variance > p * (1 - p) / lives + rounding) return true;
        if (!(p > rarest && p < rare) || used > most_for_tail) return false;
        if (aside && beta >= *focus + far_from_focus) return false;
        const double resolved = resolving * p;
        const bool within_reach = unseen * used / most_for_tail < resolved;
        if (!within_reach) return false;
        if (variance + unseen * unseen > resolved * resolved) return true;
        const double allowed = std::min(usual_error * std::sqrt(usual_lives / lives), worst_error);
        return !aside && std::sqrt(variance) >
                             allowed * std::max(1 + easing * (beta - 5), 1.0) * norm_pdf(beta);
    }

    // The margin allows for the variance itself being an estimate.
    static constexpr double margin = 1.5, rounding = 1e-26;
    // Plain lives say little of a rare failure, so there beta's own error is held down too, as far
    // as an eighth of the lives will do it. The limit eases past beta = 5, which no code asks for.
    static constexpr double rare = 1e-3, rarest = 1e-11, least_for_tail = 8000;
    // There, and far from a target, p need only have a relative error that leaves it resolved.
    static constexpr double near_focus = 0.5, far_from_focus = 2, resolving = 0.3;
    static constexpr double usual_lives = 1e5, worst_error = 0.05, easing = 4;
};

// Draws of one model, and what is known about them so far.
class Tally {
   public:
    // `rows` holds n rows of the kernel's, one after another, and must outlive the tally.
    Tally(const Kernel& kernel, const double* rows, std::size_t n, const Precision& precision,
          const Plan& plan, const Sampler& sampler)
        : kernel_(&kernel),
          rows_(rows),
          precision_(precision),
          phis_(plan.log_phi.size()),
          columns_(plan.columns()),
          times_(sampler.times()),
          has_past_(sampler.has_past()),
          stride_(columns_ * stages()),
          rounds_(n),
          unseen_(n),
          open_(n),
          sums_(batches * n * stride_) {
        std::iota(open_.begin(), open_.end(), 0);
    }

    std::size_t size() const { return rounds_.size(); }
    std::size_t open() const { return open_.size(); }
    // The times by which failure is counted, and then any past alone.
    std::size_t stages() const { return times_ + (has_past_ ? 1 : 0); }
    std::size_t times() const { return times_; }
    double unseen(std::size_t draw) const { return unseen_[draw]; }

    // The probability of outlasting the past.
    double survival(std::size_t draw) const {
        double failed = 0;
        for (std::size_t b = 0; b < batches && has_past_; ++b)
            failed += mean(draw, times_, 0, b) / batches;
        return 1 - failed;
    }

    // Each batch's probability of failure, among the members that outlasted any past.
    std::array<double, batches> estimates(std::size_t draw, std::size_t time,
                                          std::size_t column) const {
        std::array<double, batches> found;
        const double survived = std::max(survival(draw), 1e-300);
        for (std::size_t b = 0; b < batches; ++b) {
            const double before = has_past_ ? mean(draw, times_, column, b) : 0;
            found[b] = (mean(draw, time, column, b) - before) / survived;
        }
        return found;
    }

    // Adds samples to a batch of each draw that is still open.
    void add(std::size_t batch, const Plan& plan, const std::vector<WeightedSample>& samples,
             std::size_t stage, std::vector<float>& scratch, Team& team) {
        std::vector<double> sums;
        for (std::size_t first = 0; first < open_.size(); first += group_size) {
            team.check();
            const std::size_t count = std::min(group_size, open_.size() - first);
            const double* rows[group_size];
            for (std::size_t i = 0; i < group_size; ++i)
                rows[i] = rows_ + open_[first + std::min(i, count - 1)] * kernel_->width;
            sums.assign(columns_ * group_size, 0);
            kernel_->run({plan, samples, rows, count, sums.data(), scratch});
            for (std::size_t i = 0; i < count; ++i) {
                double* totals =
                    &sums_[(batch * size() + open_[first + i]) * stride_ + stage * columns_];
                for (std::size_t j = 0; j < columns_; ++j) totals[j] += sums[j * group_size + i];
            }
        }
    }

    bool samples_pieces() const { return kernel_->samples_pieces; }

    // Records that each batch now has `rounds` replicates of `samples`, and closes the draws for
    // which that will do.
    void settle(std::size_t rounds, std::size_t samples, double unseen) {
        // Looking too often would stop draws on lucky variances.
        if (5 * rounds < 6 * last_look_) return;
        last_look_ = rounds;
        const auto settled = [&](std::size_t draw) {
            rounds_[draw] = rounds;
            unseen_[draw] = unseen;
            const auto used = static_cast<double>(batches * rounds * samples);
            for (std::size_t phi = 0; phi < phis_; ++phi) {
                const auto found = estimates(draw, times_ - 1, phi);
                const double p = std::accumulate(found.begin(), found.end(), 0.0) / batches;
                double variance = 0;
                for (const double x : found)
                    variance += (x - p) * (x - p) / (batches * (batches - 1));
                if (precision_.needs_more(std::clamp(p, 0.0, 1.0), variance, used, unseen))
                    return false;
            }
            return true;
        };
        if (rounds >= precision_.least_rounds)
            open_.erase(std::remove_if(open_.begin(), open_.end(), settled), open_.end());
    }

   private:
    double mean(std::size_t draw, std::size_t stage, std::size_t column, std::size_t batch) const {
        return sums_[(batch * size() + draw) * stride_ + stage * columns_ + column] /
               static_cast<double>(rounds_[draw]);
    }

    const Kernel* kernel_;
    const double* rows_;
    Precision precision_;
    std::size_t phis_, columns_, times_;
    bool has_past_;
    std::size_t stride_, last_look_ = 0;
    std::vector<std::size_t> rounds_;
    std::vector<double> unseen_;
    std::vector<std::size_t> open_;
    std::vector<double> sums_;  // [batch][draw][stage][column]
};

class Study {
   public:
    Study(std::shared_ptr<Replicates> replicates, Plan plan)
        : replicates_(std::move(replicates)),
          sampler_(replicates_->sampler()),
          plan_(std::move(plan)) {}

    void add(const Kernel& kernel, const double* rows, std::size_t n, const Precision& precision) {
        tallies_.emplace_back(kernel, rows, n, precision, plan_, sampler_);
    }

    const Plan& plan() const { return plan_; }
    Replicates& replicates() const { return *replicates_; }
    const Tally& tally(std::size_t model) const { return tallies_.at(model); }

    // Runs one round, and returns how many draws need more.
    std::size_t step(Team& team) {
        parallel_for(team, batches, [&](std::size_t batch) {
            const auto replicate = replicates_->get(batch, rounds_, team);
            std::vector<float> scratch;
            for (Tally& tally : tallies_) {
                const bool once = sampler_.one_life() && !tally.samples_pieces() && !plan_.strength;
                for (std::size_t stage = 0; stage < tally.stages() && tally.open(); ++stage) {
                    std::vector<WeightedSample> samples =
                        replicate->at(stage, tally.samples_pieces());
                    if (once) {
                        samples.resize(1);
                        samples[0].weight = 1;
                    }
                    tally.add(batch, plan_, samples, stage, scratch, team);
                }
            }
        });
        ++rounds_;
        const double unseen = sampler_.unseen() / static_cast<double>(batches * rounds_);
        std::size_t open = 0;
        for (Tally& tally : tallies_) {
            const std::size_t replicates =
                tally.samples_pieces() ? sampler_.pieces().before(rounds_) : rounds_;
            tally.settle(replicates, sampler_.size(), unseen);
            open += tally.open();
        }
        return open;
    }

   private:
    std::shared_ptr<Replicates> replicates_;
    const Sampler& sampler_;
    Plan plan_;
    std::vector<Tally> tallies_;
    std::size_t rounds_ = 0;
};

}  // namespace duramen::reliability
