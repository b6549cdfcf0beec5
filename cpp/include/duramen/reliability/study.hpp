// The probability of failure for every draw and phi under one load.
//
// Independent replicates are dealt to 16 batches, whose scatter gives the Monte Carlo error. A
// draw gets more rounds of them until its estimates are precise enough at every phi. What a draw
// gets depends on no other, so draws can be shared out over machines.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "duramen/damage/task.hpp"
#include "duramen/reliability/pieces.hpp"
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
    // The plan's spare phi serve every target up to this one.
    double spare_target;

    // Whether the estimate p, of the given variance from `used` samples, needs more. `unseen` is
    // the chance of a life that they may have missed.
    bool needs_more(double p, double variance, double used, double unseen, bool spare) const {
        if (used >= most) return false;
        const double of_plain_lives = (p * (1 - p) + unnoticed / lives) / lives;
        if (p >= rare && margin * variance <= of_plain_lives) return false;
        const double beta = -norm_ppf(p), most_for_tail = std::max(lives / 8, least_for_tail);
        double past_target = focus ? beta - *focus : 0;
        if (spare) past_target = std::max(beta - spare_target, 0.0);
        const bool aside = std::abs(past_target) > near_focus;
        if (!aside && margin * variance > of_plain_lives) return true;
        if (!(p > rarest && p < rare) || used > most_for_tail) return false;
        if (past_target >= far_from_focus) return false;
        const double resolved = resolving * p;
        const bool within_reach = unseen * used / most_for_tail < resolved;
        if (!within_reach) return false;
        if (variance + unseen * unseen > resolved * resolved) return true;
        const double allowed = std::min(usual_error * std::sqrt(usual_lives / lives), worst_error);
        return !aside && std::sqrt(variance) >
                             allowed * std::max(1 + easing * (beta - 5), 1.0) * norm_pdf(beta);
    }

    // Whether lower phi than one with this p are of no use for any target.
    bool past_all_targets(double p) const { return p < norm_cdf(-spare_target - near_focus); }

    // The margin allows for the variance itself being an estimate.
    static constexpr double margin = 1.5;
    // Plain lives with fewer expected failures than this show none, and so set no standard.
    static constexpr double unnoticed = 1e-3;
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
    // `rows` holds n rows of the kernel's, one after another, and must outlive the tally, as must
    // the plan and the replicates.
    Tally(const Kernel& kernel, const double* rows, std::size_t n, const Precision& precision,
          Schedule schedule, const Plan& plan, const Replicates& replicates)
        : kernel_(&kernel),
          rows_(rows),
          precision_(precision),
          schedule_(std::move(schedule)),
          plan_(&plan),
          sampler_(&replicates.sampler()),
          phis_(plan.log_phi.size()),
          columns_(plan.columns()),
          times_(sampler_->times()),
          has_past_(replicates.has_past()),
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

    // Whether it has this pass over a round's lives, and draws that need it.
    bool takes(std::size_t round, std::size_t pass) const {
        return !open_.empty() && pass < schedule_.passes(round).size();
    }

    // Adds a pass over a replicate to a batch of each draw that is still open.
    void add(const Replicate& replicate, std::size_t batch, std::size_t round, std::size_t pass,
             std::vector<float>& scratch, Team& team) {
        const std::vector<WeightedSample> pieces = pieces_for(replicate, batch, round, pass);
        // Such a kernel does the whole lives and the past alone together.
        const bool paired =
            has_past_ && kernel_->samples_pieces && !plan_->short_term && phis_ == 1;
        for (std::size_t stage = 0; stage < (paired ? times_ : stages()); ++stage) {
            std::vector<WeightedSample> samples = replicate.at(stage, pieces);
            const bool with_past = paired && stage + 1 == times_;
            for (std::size_t i = 0; i < samples.size() && with_past; ++i)
                samples[i].past = replicate.life_at(times_, pieces[i].life);
            run(samples, batch, stage, with_past ? 2 : 1, scratch, team);
        }
    }

    // Records that each batch has had this pass, and closes the draws for which that will do.
    void settle(std::size_t round, std::size_t pass, double unseen) {
        const std::size_t rounds = worth_ += schedule_.passes(round)[pass].worth,
                          samples = sampler_->size();
        // Looking too often would stop draws on lucky variances.
        if (5 * rounds < 6 * last_look_) return;
        last_look_ = rounds;
        const auto settled = [&](std::size_t draw) {
            rounds_[draw] = rounds;
            unseen_[draw] = unseen;
            const auto used = static_cast<double>(batches * rounds * samples);
            for (std::size_t phi = phis_; phi-- > 0;) {
                const auto found = estimates(draw, times_ - 1, phi);
                const double p = std::accumulate(found.begin(), found.end(), 0.0) / batches;
                double variance = 0;
                for (const double x : found)
                    variance += (x - p) * (x - p) / (batches * (batches - 1));
                const bool spare = phi < plan_->spare;
                if (precision_.needs_more(std::clamp(p, 0.0, 1.0), variance, used, unseen, spare))
                    return false;
                if (spare && precision_.past_all_targets(p)) break;
            }
            return true;
        };
        if (rounds >= precision_.least_rounds)
            open_.erase(std::remove_if(open_.begin(), open_.end(), settled), open_.end());
    }

   private:
    std::vector<WeightedSample> pieces_for(const Replicate& replicate, std::size_t batch,
                                           std::size_t round, std::size_t pass) const {
        // The other kernels are exact for one life and their own strength.
        if (sampler_->one_life() && !kernel_->samples_pieces && !plan_->strength) {
            WeightedSample only = replicate.samples[0];
            only.weight = static_cast<double>(schedule_.passes(round)[pass].worth);
            return {only};
        }
        std::vector<WeightedSample> pieces =
            schedule_.place(replicate, sampler_->seed(), batch, round, pass);
        // In this order, a kernel prepares each life once.
        std::stable_sort(pieces.begin(), pieces.end(),
                         [](const auto& a, const auto& b) { return a.life < b.life; });
        return pieces;
    }

    // The kernel gives the sums of so many `stages`, from `stage` on.
    void run(const std::vector<WeightedSample>& samples, std::size_t batch, std::size_t stage,
             std::size_t stages, std::vector<float>& scratch, Team& team) {
        const std::size_t columns = stages * columns_;
        std::vector<double> sums;
        for (std::size_t first = 0; first < open_.size(); first += group_size) {
            team.check();
            const std::size_t count = std::min(group_size, open_.size() - first);
            const double* rows[group_size];
            for (std::size_t i = 0; i < group_size; ++i)
                rows[i] = rows_ + open_[first + std::min(i, count - 1)] * kernel_->width;
            sums.assign(columns * group_size, 0);
            kernel_->run({*plan_, samples, rows, count, sums.data(), scratch});
            for (std::size_t i = 0; i < count; ++i) {
                double* totals =
                    &sums_[(batch * size() + open_[first + i]) * stride_ + stage * columns_];
                for (std::size_t j = 0; j < columns; ++j) totals[j] += sums[j * group_size + i];
            }
        }
    }

    double mean(std::size_t draw, std::size_t stage, std::size_t column, std::size_t batch) const {
        return sums_[(batch * size() + draw) * stride_ + stage * columns_ + column] /
               static_cast<double>(rounds_[draw]);
    }

    const Kernel* kernel_;
    const double* rows_;
    Precision precision_;
    Schedule schedule_;
    const Plan* plan_;
    const Sampler* sampler_;
    std::size_t phis_, columns_, times_;
    bool has_past_;
    std::size_t stride_;
    // Rounds are counted by their worth: all so far, at the last look, and when each draw closed.
    std::size_t worth_ = 0, last_look_ = 0;
    std::vector<std::size_t> rounds_;
    std::vector<double> unseen_;
    std::vector<std::size_t> open_;
    std::vector<double> sums_;  // [batch][draw][stage][column]
};

class Study {
   public:
    Study(std::shared_ptr<Replicates> replicates, Plan plan)
        : replicates_(std::move(replicates)), plan_(std::move(plan)) {}
    Study(const Study&) = delete;

    void add(const Kernel& kernel, const double* rows, std::size_t n, const Precision& precision,
             const Schedule& schedule) {
        tallies_.emplace_back(kernel, rows, n, precision, schedule, plan_, *replicates_);
    }

    const Plan& plan() const { return plan_; }
    Replicates& replicates() const { return *replicates_; }
    const Tally& tally(std::size_t model) const { return tallies_.at(model); }

    // Runs one round, and returns how many draws need more.
    std::size_t step(Team& team) {
        const std::size_t round = rounds_++;
        const double unseen =
            replicates_->sampler().unseen() / static_cast<double>(batches * rounds_);
        std::array<std::shared_ptr<const Replicate>, batches> lives;
        for (std::size_t pass = 0; any_takes(round, pass); ++pass) {
            const bool again = any_takes(round, pass + 1);
            parallel_for(team, batches, [&](std::size_t batch) {
                if (pass == 0) lives[batch] = replicates_->get(batch, round, team);
                std::vector<float> scratch;
                for (Tally& tally : tallies_) {
                    if (tally.takes(round, pass))
                        tally.add(*lives[batch], batch, round, pass, scratch, team);
                }
                if (!again) lives[batch].reset();
            });
            for (Tally& tally : tallies_) {
                if (tally.takes(round, pass)) tally.settle(round, pass, unseen);
            }
        }
        std::size_t open = 0;
        for (const Tally& tally : tallies_) open += tally.open();
        return open;
    }

   private:
    bool any_takes(std::size_t round, std::size_t pass) const {
        return std::any_of(tallies_.begin(), tallies_.end(),
                           [=](const Tally& tally) { return tally.takes(round, pass); });
    }

    std::shared_ptr<Replicates> replicates_;
    Plan plan_;
    std::vector<Tally> tallies_;
    std::size_t rounds_ = 0;
};

}  // namespace duramen::reliability
