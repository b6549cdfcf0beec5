// The Canadian model's probabilities at every phi, from as few roots as will do.

namespace duramen::damage::DURAMEN_ISA {

using OwnLine = Line<true>;

// The parabola through values at -1, 0 and 1.
struct Parabola {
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
inline OwnLine::Root add_by_parabola(const Task& task, const PhiPanel& panel, const Member& member,
                                     const OwnLine& line, const OwnLine::Root& first,
                                     SingleMask live) {
    const auto second = line.solve(static_cast<float>(panel.nodes[1]), first, live, coarse);
    const auto third = line.solve(static_cast<float>(panel.nodes[2]), second, live, coarse);
    const Parabola t(first.t, second.t, third.t);
    const SingleMask bent = live & (abs(t.bend) > most_bend);

    const auto checks = static_cast<double>(panel.checks.size());
    const auto k = static_cast<std::size_t>(member.pick * checks);
    const float u = panel.place(panel.checks[k]);
    OwnLine::Root near = second, direct = first;
    near.log_phi = static_cast<float>(panel.checks[k]);
    near.v = Parabola(first.v, second.v, third.v)(u);
    const Singles found = line.solve(near.log_phi, near, live & ~bent, fine).t;
    const Singles error = bent ? Singles{} : found - t(u);
    for (std::size_t j = panel.begin; j < panel.end; ++j) {
        const double log_phi = task.plan.log_phi[j];
        Singles critical = t(panel.place(log_phi));
        if (any(bent)) {
            direct = line.solve(static_cast<float>(log_phi), direct, bent, fine);
            critical = bent ? direct.t : critical;
        }
        const auto share = static_cast<float>(panel.share(k, log_phi));
        add_score(task, j, member.weight * (share > 0 ? 1 - checks : 1), -critical);
        if (share > 0) add_score(task, j, member.weight * checks, -critical - share * error);
    }
    return third;
}

// Each search starts from what the last members' roots showed their guesses to lack.
template <class AnyLine>
DURAMEN_INLINE auto first_root(const AnyLine& line, float log_phi, Singles& shift, SingleMask live,
                               float tolerance) {
    constexpr float memory = 0.5f, most_shift = 50;
    const auto guess = line.guess(log_phi, shift);
    const auto root = line.solve(log_phi, guess, live, tolerance);
    shift += memory * clamp((root.sum - guess.sum) * line.b(), -most_shift, most_shift);
    return root;
}

inline void canadian_lanes(const Task& task, const std::vector<PhiPanel>& panels) {
    const Plan& plan = task.plan;
    const auto log_phi = [&](std::size_t j) { return static_cast<float>(plan.log_phi[j]); };
    const Population population(task);
    const SingleMask live = population.live;
    Singles shift{};
    for (const Member& member : task.members) {
        if (!(member.life->peak > no_stress)) continue;
        if (plan.short_term) {
            const OwnLine line(task, population, member, nullptr);
            OwnLine::Meeting met = line.first_meeting();
            for (std::size_t j = 0; j < plan.log_phi.size(); ++j) {
                met = line.meeting(log_phi(j), met, live);
                add_score(task, j, member.weight, -met.t);
            }
            continue;
        }
        float* room = task.room(2 * member.life->spells());
        if (plan.strength) {
            const Line<false> line(task, population, member, room);
            add_needs(task, member.weight, line.need(first_root(line, 0, shift, live, coarse)));
            continue;
        }
        const OwnLine line(task, population, member, room);
        const bool direct = panels[0].checks.empty();
        const float start = direct ? log_phi(0) : static_cast<float>(panels[0].nodes[0]);
        auto root = first_root(line, start, shift, live, direct ? fine : coarse);
        for (const PhiPanel& panel : panels) {
            if (!panel.checks.empty()) {
                if (panel.begin > 0)
                    root = line.solve(static_cast<float>(panel.nodes[0]), root, live, coarse);
                root = add_by_parabola(task, panel, member, line, root, live);
                continue;
            }
            for (std::size_t j = panel.begin; j < panel.end; ++j) {
                if (j > 0) root = line.solve(log_phi(j), root, live, fine);
                add_score(task, j, member.weight, -root.t);
            }
        }
    }
}

inline void canadian_study(const Task& task) {
    std::vector<PhiPanel> panels;
    for (std::size_t j = 0; j < task.plan.log_phi.size(); j = panels.back().end)
        panels.emplace_back(task.plan.log_phi, j);
    for (std::size_t draw = 0; draw < task.count; draw += single_lanes)
        canadian_lanes(task.from(draw), panels);
}

}  // namespace duramen::damage::DURAMEN_ISA
