// P(failure | life) = Q(eta, 1 / xi), where over the levels from the peak down
//     eta = u sum (g(hours above level k) - g(hours above level k - 1)) (phi s_k - tau_star)+.

namespace duramen::damage::DURAMEN_ISA {

// u g(t), and its mean up to t. Times are given by their logs in base 2.
class StudyClock {
   public:
    explicit StudyClock(const Task& task) {
        constexpr std::size_t exponents[] = {1, 2, 3, 8}, breakpoints[] = {4, 5, 9};
        for (std::size_t k = 0; k < 4; ++k) a_[k] = column(task, exponents[k]);
        for (std::size_t i = 0; i < single_lanes; ++i) {
            log_u_[i] = static_cast<float>(std::log2(task.rows[i][0]));
            for (std::size_t k = 0; k < 3; ++k)
                log_t_[k][i] = static_cast<float>(std::log2(task.rows[i][breakpoints[k]]));
        }
        for (std::size_t k = 0; k < 3; ++k) {
            bend_[k] = a_[k + 1] - a_[k];
            area_[k] = (*this)(log_t_[k]) * (1.0f / (a_[k] + 1.0f) - 1.0f / (a_[k + 1] + 1.0f));
        }
    }

    DURAMEN_INLINE Singles operator()(Singles log_t) const {
        Singles log_g = log_u_ + a_[0] * log_t;
        for (std::size_t k = 0; k < 3; ++k) log_g += bend_[k] * max(log_t - log_t_[k], 0.0f);
        return bounded_exp2(log_g);
    }

    DURAMEN_INLINE Singles mean(Singles log_t) const {
        Singles a = a_[0], earlier{};
        for (std::size_t k = 0; k < 3; ++k) {
            const SingleMask past = log_t > log_t_[k];
            a = past ? a_[k + 1] : a;
            if (any(past)) earlier += past ? area_[k] * bounded_exp2(log_t_[k] - log_t) : Singles{};
        }
        return earlier + (*this)(log_t) / (a + 1.0f);
    }

   private:
    Singles log_u_{}, a_[4], log_t_[3] = {}, bend_[3] = {}, area_[3];
};

// Adds P(failure) at any eta, from the draws' tables.
class GammaFailure {
   public:
    explicit GammaFailure(const Task& task)
        : task_(task),
          first_(column(task, gamma_row::first_root)),
          density_(column(task, gamma_row::per_root)) {}

    // `eta` has a register for each of the plan's phi, and room for as many again. Each stage has
    // a loop of its own, since processors overlap short chains of steps better.
    DURAMEN_INLINE void add(double weight, float* eta) const {
        constexpr auto least = static_cast<float>(gamma_row::least_shape);
        const std::size_t n = task_.plan.log_phi.size() * single_lanes;
        float* const scores = eta + n;
        for (std::size_t at = 0; at < n; at += single_lanes) {
            const Singles root = sqrt(sqrt(load(eta + at)));
            store(scores + at, clamp((root - first_) * density_, 0, gamma_row::scores - 1.001f));
        }
        for (std::size_t at = 0; at < n; at += single_lanes) {
            const Singles place = load(scores + at);
            const SingleMask index = __builtin_convertvector(place, SingleMask);
            const auto [left, right] = neighbours(task_, gamma_row::score, index);
            store(scores + at,
                  left + (right - left) * (place - __builtin_convertvector(index, Singles)));
        }
        for (std::size_t at = 0; at < n; at += single_lanes)
            add_score(task_, at / single_lanes, weight, load(scores + at),
                      min(load(eta + at) * (1 / least), 1.0f));
    }

   private:
    const Task& task_;
    Singles first_, density_;
};

// A life's levels under the draws' clocks. Stresses are shares of the top one.
class GammaLife {
   public:
    DURAMEN_INLINE GammaLife(const Life& life, const StudyClock& clock, float* scratch)
        : scratch_(scratch), end_(scratch + 2 * life.levels.size() * single_lanes) {
        const double per_top = 1 / life.top();
        Singles last{}, total{};
        for (const loads::Level& level : life.levels) {
            const Singles g = clock(singles(static_cast<float>(level.log_above) * log2ef));
            const auto stress = static_cast<float>(level.stress * per_top);
            store(scratch, total += (g - last) * stress);
            store(scratch + single_lanes, last = g);
            scratch += 2 * single_lanes;
        }
    }

    // With the top stress at `top`, eta is the largest of top x total_k - tau_star x g_k, since
    // the terms of its sum change sign where the levels fall below tau_star.
    DURAMEN_INLINE Singles shape(float top, Singles tau_star) const {
        Singles most[2] = {};
        const float* at = scratch_;
        for (; at + 2 * single_lanes < end_; at += 4 * single_lanes) {
            most[0] = max(term(at, top, tau_star), most[0]);
            most[1] = max(term(at + 2 * single_lanes, top, tau_star), most[1]);
        }
        return max(max(most[0], most[1]), term(end_ - 2 * single_lanes, top, tau_star));
    }

    // Writes the lines whose least is the top stress at which eta reaches a capacity: for each
    // level, a slope and an intercept. Returns their end. They may take the place of the scratch.
    DURAMEN_INLINE float* breaking_lines(Singles tau_star, float* lines) const {
        for (const float* at = scratch_; at < end_; at += 2 * single_lanes) {
            const Singles slope = 1.0f / max(load(at), 1e-18f), g = load(at + single_lanes);
            store(lines, slope);
            store(lines + single_lanes, tau_star * g * slope);
            lines += 2 * single_lanes;
        }
        return lines;
    }

   private:
    DURAMEN_INLINE static Singles term(const float* at, float top, Singles tau_star) {
        return top * load(at) - tau_star * load(at + single_lanes);
    }

    const float *scratch_, *end_;
};

// With another strength, a piece needs its own on the reference ramp over the multiple of the life
// that breaks it. Neighbouring samples of one life share most of the work.
inline void gamma_other_strength(const Task& task) {
    using namespace gamma_row;
    const StudyClock clock(task);
    const Singles tau_star = column(task, 6);
    // The logs of the capacity and of the strength, of the pieces at even steps of their score.
    Singles logs[2 * pieces];
    for (std::size_t k = 0; k < 2 * pieces; ++k) logs[k] = column(task, piece + k);
    RequiredStrengths required(task, single_lanes);
    const Life* life = nullptr;
    float *lines = nullptr, *end = nullptr, log_top = 0;
    for (const WeightedSample& sample : task.samples) {
        if (!(sample.life->peak > no_stress)) continue;
        if (sample.life != life) {
            life = sample.life;
            lines = task.scratch_registers(2 * life->levels.size());
            end = GammaLife(*life, clock, lines).breaking_lines(tau_star, lines);
            log_top = static_cast<float>(std::log(life->top()));
        }
        const double place =
            std::clamp((sample.normals[0] - weakest_piece) / piece_step, 0.0, pieces - 1.001);
        const auto k = static_cast<std::size_t>(place);
        const auto part = static_cast<float>(place - static_cast<double>(k));
        const Singles capacity = bounded_exp((1 - part) * logs[2 * k] + part * logs[2 * k + 2]);
        const Singles log_strength = (1 - part) * logs[2 * k + 1] + part * logs[2 * k + 3];
        Singles breaking = singles(single_infinity);
        for (const float* at = lines; at < end; at += 2 * single_lanes)
            breaking = min(capacity * load(at) + load(at + single_lanes), breaking);
        required.add(sample.weight, log_top + log_strength - log(breaking));
    }
    required.finish();
}

inline void gamma_lanes(const Task& task) {
    // Stresses are kept within the range of a float.
    const auto stress = [](double x) { return static_cast<float>(std::clamp(x, 1e-15, 1e15)); };
    const Plan& plan = task.plan;
    std::vector<double> phi;
    for (const double x : plan.log_phi) phi.push_back(std::exp(x));
    const StudyClock clock(task);
    const GammaFailure failure(task);
    const Singles tau_star = column(task, 6), log_rate = log2(column(task, 10));
    const Life* last = nullptr;
    for (const WeightedSample& sample : task.samples) {
        const Life& life = *sample.life;
        if (!(life.peak > no_stress)) continue;
        float* const eta = task.scratch_registers(2 * (phi.size() + life.levels.size()));
        // A past that all members share is the life of every sample, and its eta are still there.
        if (std::exchange(last, &life) == &life) {
            failure.add(sample.weight, eta);
            continue;
        }
        if (plan.short_term) {
            for (std::size_t j = 0; j < phi.size(); ++j) {
                const Singles excess = max(stress(phi[j] * life.peak) - tau_star, 0.0f);
                store(eta + j * single_lanes,
                      max(excess * clock.mean(log2(excess) - log_rate), 0.0f));
            }
            failure.add(sample.weight, eta);
            continue;
        }
        const GammaLife curve(life, clock, eta + 2 * phi.size() * single_lanes);
        for (std::size_t j = 0; j < phi.size(); ++j)
            store(eta + j * single_lanes, curve.shape(stress(phi[j] * life.top()), tau_star));
        failure.add(sample.weight, eta);
    }
}

inline void gamma_study(const Task& task) {
    const bool other_strength = task.plan.strength && !task.plan.short_term;
    for (std::size_t draw = 0; draw < task.count; draw += single_lanes)
        (other_strength ? gamma_other_strength : gamma_lanes)(task.from(draw));
}

}  // namespace duramen::damage::DURAMEN_ISA
