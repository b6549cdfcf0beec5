// One piece of a given short-term strength, carried through a history by a staged law.
#pragma once

#include <cstddef>

#include "duramen/core/threads.hpp"
#include "duramen/damage/staged/model.hpp"
#include "duramen/loads/history.hpp"

namespace duramen::damage {

struct StagedPiece {
    const StagedLaw& law;
    // MPa: the stress at which r = 1.
    double short_term;

    // The stress at failure on a ramp from zero, of `rate` MPa per hour.
    double strength(double rate) const {
        return short_term * law.ratio_at_failure({}, rate / short_term);
    }

    // Hours to failure, or infinity if the piece outlasts the history.
    double time_to_failure(const loads::History& history, Team& team) const {
        Progress progress;
        double start = 0;
        for (std::size_t i = 0; i < history.size(); ++i) {
            team.check(i);
            const double lasted = advance(progress, history[i]);
            if (lasted < infinity) return start + lasted;
            start += history[i].hours;
        }
        return infinity;
    }

    // Damage at n increasing times, which is 1 after failure.
    void damage_path(const loads::History& history, const double* times, std::size_t n,
                     double* alpha, Team& team) const {
        Progress progress;
        bool failed = false;
        double start = 0;
        for (std::size_t i = 0, k = 0; i < n; ++i) {
            team.check(i);
            for (; k < history.size() && !failed && start + history[k].hours <= times[i]; ++k) {
                team.check(k);
                failed = advance(progress, history[k]) < infinity;
                start += history[k].hours;
            }
            Progress now = progress;
            const bool within = !failed && k < history.size() && times[i] > start;
            const bool fails = within && advance(now, history[k].head(times[i] - start)) < infinity;
            alpha[i] = failed || fails ? 1 : law.alpha(now);
        }
    }

   private:
    double advance(Progress& progress, const loads::Segment& s) const {
        return law.ramp(progress, s.from / short_term, s.to / short_term, s.hours);
    }
};

}  // namespace duramen::damage
