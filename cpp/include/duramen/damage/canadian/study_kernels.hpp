// The Canadian model's probabilities at every phi, from as few roots as will do.

namespace duramen::damage::DURAMEN_ISA {

using OwnRoots = Lines<true>::Roots;

// The parabola through values at -1, 0 and 1.
struct Parabola {
    Parabola() = default;
    DURAMEN_INLINE Parabola(Singles left, Singles centre, Singles right)
        : middle(centre), slope(0.5f * (right - left)), bend(0.5f * (left + right) - centre) {}
    DURAMEN_INLINE Singles operator()(float u) const { return middle + u * (slope + u * bend); }

    Singles middle, slope, bend;
};

// Tolerances in t. The last step leaves a fine root's bias below 0.001.
inline constexpr float coarse = 0.06f, fine = 0.03f;
// A parabola will not do where t bends by more than this, which a tiny sigma_a allows.
inline constexpr float most_bend = 0.6f;

// Takes t as a parabola through three coarse roots. At one of the panel's checks, picked at random,
// a fine root measures the error of that, and stands for all lives: so no bias is left.
// `roots` come from the first node, and are left at the last.
inline void add_by_parabola(const Task& task, const PhiPanel& panel, const WeightedSample& sample,
                            Lines<true>& lines, OwnRoots& roots) {
    const std::size_t blocks = blocks_of(task);
    OwnRoots direct, check;
    for (std::size_t k = 0; k < blocks; ++k) direct[k] = roots[k];
    lines.solve(panel.nodes[1], roots, lines.live, coarse);
    for (std::size_t k = 0; k < blocks; ++k) check[k] = roots[k];
    lines.solve(panel.nodes[2], roots, lines.live, coarse);

    const auto checks = static_cast<double>(panel.checks.size());
    const auto chosen = static_cast<std::size_t>(sample.uniform * checks);
    const float u = panel.place(panel.checks[chosen]);
    Blocks<Parabola> t;
    Blocks<SingleMask> bent, straight;
    bool any_bent = false;
    for (std::size_t k = 0; k < blocks; ++k) {
        t[k] = Parabola(direct[k].t, check[k].t, roots[k].t);
        bent[k] = lines.live[k] & (abs(t[k].bend) > most_bend);
        straight[k] = lines.live[k] & ~bent[k];
        any_bent |= any(bent[k]);
        check[k].log_top = lines.log_top(panel.checks[chosen]);
        check[k].v = Parabola(direct[k].v, check[k].v, roots[k].v)(u);
    }
    lines.solve(panel.checks[chosen], check, straight, fine);

    for (std::size_t j = panel.begin; j < panel.end; ++j) {
        const double log_phi = task.plan.log_phi[j];
        if (any_bent) lines.solve(log_phi, direct, bent, fine);
        const float place = panel.place(log_phi);
        const auto share = static_cast<float>(panel.share(chosen, log_phi));
        for (std::size_t k = 0; k < blocks; ++k) {
            const Task part = task.from(k * single_lanes);
            const Singles critical = bent[k] ? direct[k].t : t[k](place);
            add_score(part, j, sample.weight * (share > 0 ? 1 - checks : 1), -critical);
            if (share <= 0) continue;
            const Singles error = straight[k] ? check[k].t - t[k](u) : Singles{};
            add_score(part, j, sample.weight * checks, -critical - share * error);
        }
    }
}

inline void canadian_own_strength(const Task& task) {
    const std::vector<double>& log_phi = task.plan.log_phi;
    std::vector<PhiPanel> panels;
    for (std::size_t j = 0; j < log_phi.size(); j = panels.back().end)
        panels.emplace_back(log_phi, j);
    Lines<true> lines(task);
    OwnRoots roots;
    for (const WeightedSample& sample : task.samples) {
        task.fetch_after(sample);
        if (!(sample.life->peak > no_stress)) continue;
        const bool direct = panels[0].checks.empty();
        lines.begin(sample, *sample.life, direct ? log_phi[0] : panels[0].nodes[0], roots,
                    lines.live, direct ? fine : coarse);
        for (const PhiPanel& panel : panels) {
            if (!panel.checks.empty()) {
                if (panel.begin > 0) lines.solve(panel.nodes[0], roots, lines.live, coarse);
                add_by_parabola(task, panel, sample, lines, roots);
                continue;
            }
            for (std::size_t j = panel.begin; j < panel.end; ++j) {
                if (j > 0) lines.solve(log_phi[j], roots, lines.live, fine);
                for (std::size_t k = 0; k < blocks_of(task); ++k)
                    add_score(task.from(k * single_lanes), j, sample.weight, -roots[k].t);
            }
        }
    }
}

inline void canadian_other_strength(const Task& task) {
    Lines<false> lines(task);
    Lines<false>::Roots roots;
    RequiredStrengths required(task, task.count);
    for (const WeightedSample& sample : task.samples) {
        task.fetch_after(sample);
        if (!(sample.life->peak > no_stress)) continue;
        lines.begin(sample, *sample.life, 0, roots, lines.live, coarse);
        for (std::size_t k = 0; k < blocks_of(task); ++k)
            required.add(sample.weight, lines[k].log_required_strength(roots[k]), k);
    }
    required.finish();
}

// The sums of one stage of lives with a past, at a single phi. What it finds for a piece is its t
// or, with another strength, the log of the strength that it needs.
template <bool own_strength>
class SurvivorStage {
   public:
    explicit SurvivorStage(const Task& task)
        : lines(task), task_(task), required_(task, task.count) {}

    // Changes the `wanted` lanes of `found`.
    void solve(const WeightedSample& sample, const Life& life, const Blocks<SingleMask>& wanted,
               Blocks<Singles>& found) {
        lines.begin(sample, life, own_strength ? task_.plan.log_phi[0] : 0, roots, wanted,
                    own_strength ? fine : coarse);
        for (std::size_t k = 0; k < blocks_of(task_); ++k) {
            if (!any(wanted[k])) continue;
            const Singles own =
                own_strength ? roots[k].t : lines[k].log_required_strength(roots[k]);
            found[k] = wanted[k] ? own : found[k];
        }
    }

    void add(double weight, const Blocks<Singles>& found) {
        for (std::size_t k = 0; k < blocks_of(task_); ++k) {
            if constexpr (own_strength) {
                add_score(task_.from(k * single_lanes), 0, weight, -found[k]);
            } else {
                required_.add(weight, found[k], k);
            }
        }
    }

    void finish() { required_.finish(); }

    Lines<own_strength> lines;
    typename Lines<own_strength>::Roots roots;

   private:
    const Task& task_;
    RequiredStrengths required_;
};

// A future that stays below the threshold of the weakest survivor breaks no more pieces. There the
// past's root serves again, which saves a search, and leaves no error of one in the difference.
template <bool own_strength>
void canadian_survivors(const Task& task) {
    // As a share of the threshold, for the error of its root.
    constexpr float margin = 1e-3f;
    const Task past_task = task.of_past();
    SurvivorStage<own_strength> past(past_task), whole(task);
    for (const WeightedSample& sample : task.samples) {
        if (!(sample.life->peak > no_stress)) continue;
        Blocks<Singles> found{};
        Blocks<SingleMask> harmed = whole.lines.live;
        if (sample.past->peak > no_stress) {
            past.solve(sample, *sample.past, past.lines.live, found);
            past.add(sample.weight, found);
            const auto log_ratio = static_cast<float>(
                std::log(std::max(sample.life->peak_since_past, no_stress) / sample.past->top()));
            for (std::size_t k = 0; k < blocks_of(task); ++k)
                harmed[k] &= log_ratio + softplus(past.roots[k].v) > -margin;
        }
        whole.solve(sample, *sample.life, harmed, found);
        whole.add(sample.weight, found);
    }
    past.finish();
    whole.finish();
}

// For one register of draws.
inline void canadian_short_term(const Task& task) {
    const Population population(task);
    for (const WeightedSample& sample : task.samples) {
        if (!(sample.life->peak > no_stress)) continue;
        const double log_peak = std::log(sample.life->peak);
        const Line<true> line(task.plan, population, sample);
        auto root = line.short_term_guess(static_cast<float>(log_peak));
        for (std::size_t j = 0; j < task.plan.log_phi.size(); ++j) {
            const auto log_top = static_cast<float>(log_peak + task.plan.log_phi[j]);
            root = line.short_term_root(log_top, root, population.live);
            add_score(task, j, sample.weight, -root.t);
        }
    }
}

inline void canadian_study(const Task& task) {
    if (task.samples[0].past)
        return task.plan.strength ? canadian_survivors<false>(task)
                                  : canadian_survivors<true>(task);
    if (!task.plan.short_term)
        return task.plan.strength ? canadian_other_strength(task) : canadian_own_strength(task);
    for (std::size_t draw = 0; draw < task.count; draw += single_lanes)
        canadian_short_term(task.from(draw));
}

}  // namespace duramen::damage::DURAMEN_ISA
