// A law with growth. Its damage is the sum over holds of source x hours x e^(growth from then on),
// which is summed in logs of base 2 as the Canadian model's is.

namespace duramen::damage::DURAMEN_ISA {

class GrowingLaws {
   public:
    explicit GrowingLaws(const Task& task)
        : task_(task),
          source_(task, law_row::log_source),
          growth_(task, law_row::growth),
          most_growth_(column(task, law_row::growth + Rate::width - 1)),
          start_(min(source_.floor > none ? singles(-single_infinity) : source_.first,
                     growth_.floor > 0.0f ? singles(-single_infinity) : growth_.first)),
          level_(!any(column(task, law_row::growth + Rate::head) != most_growth_)) {}

    // The least y at which a source does damage.
    DURAMEN_INLINE Singles first() const { return source_.first; }

    // The y = log r of the top stress that just breaks a piece, between `first` and `high`, from
    // the guess y. By regula falsi, as damage jumps wherever a hold passes growth's threshold.
    Singles critical(const Life& life, Singles y, Singles high, Singles tolerance,
                     SingleMask open) const {
        // Until there is a bracket, steps assume about the slope that wood has, and then double.
        constexpr float usual_slope = 200, longest_first = 0.1f;
        // A cut of at least this share keeps either end from stalling.
        constexpr float least_cut = 0.15f;
        Singles low = first(), f_low = singles(-single_infinity), f_high = -f_low, step{}, root = y;
        y = min(max(y, low + tolerance), high);
        for (int i = 0; i < 100 && any(open); ++i) {
            const Singles f = log_damage(life, y, open);
            const SingleMask over = open & (f >= 0.0f), under = open & ~over;
            high = over ? y : high;
            f_high = over ? f : f_high;
            low = under ? y : low;
            f_low = under ? f : f_low;
            const Singles width = high - low;
            const SingleMask held = f_high - f_low < 0.5f * -none;
            const Singles part = held ? f_low / (f_low - f_high) : singles(0.5f);
            root = open ? low + part * width : root;
            open &= width > tolerance;
            step = max(max(2.0f * step, min(abs(f) * (1 / usual_slope), longest_first)),
                       0.9f * tolerance);
            const Singles reach = min(step, 0.6f * width);
            // A cut just short of the tolerance ends the search, if the root is as near as it
            // seems.
            const Singles cut = min(max(0.9f * tolerance / width, least_cut), 0.5f);
            y = held ? low + min(max(part, cut), 1.0f - cut) * width : over ? y - reach : y + reach;
        }
        return root;
    }

   private:
    static constexpr auto none = static_cast<float>(law_row::log_of_none);

    // A `Rate` in each lane.
    struct Rates {
        Rates(const Task& task, std::size_t k)
            : values(k + Rate::head),
              first(column(task, k)),
              density(column(task, k + 1)),
              floor(column(task, k + 2)) {}

        DURAMEN_INLINE Singles at(const Task& task, Singles y) const {
            const Singles place =
                min(sqrt(max((y - first) * density, 0.0f)), Rate::points - 1.001f);
            const SingleMask index = __builtin_convertvector(place, SingleMask);
            const auto [left, right] = neighbours(task, values, index);
            return y < first
                       ? floor
                       : left + (right - left) * (place - __builtin_convertvector(index, Singles));
        }

        std::size_t values;
        Singles first, density, floor;
    };

    DURAMEN_INLINE Singles log_damage(const Life& life, Singles y, SingleMask wanted) const {
        // A hold whose term is this far below the largest adds less than 1e-4 of it.
        constexpr float negligible = 14, most_g = 1e4f;
        const Singles depth = wanted ? 1.0f - bounded_exp(start_ - y) : Singles{};
        const Singles top = source_.at(task_, y);
        Singles growth{}, best = singles(none), total{};
        for (const loads::Hold& hold : life.within(std::max(largest(depth), 0.0f) * 1.001f)) {
            const Singles at = y + hold.log_ratio;
            const Singles rate = !level_              ? growth_.at(task_, at)
                                 : at < growth_.first ? growth_.floor
                                                      : most_growth_;
            const Singles g = min(rate * (hold.hours * log2ef), most_g),
                          reached = hold.log2_hours - growth;
            growth += g;
            // No source passes the top one, and growth soon leaves later ones behind.
            const SingleMask counts = wanted & (at >= start_) & (top + reached > best - negligible);
            if (!any(counts)) continue;
            const Singles term = counts ? source_.at(task_, at) + reached : singles(2 * none);
            const Singles mean = g < 1.0f ? mean_decay(g) : (1.0f - bounded_exp2(-g)) / g;
            const Singles smaller = bounded_exp2(-abs(term - best));
            total =
                counts ? (term > best ? total * smaller + mean : total + mean * smaller) : total;
            best = max(term, best);
        }
        return best + log2(max(total * log2ef, 1e-30f)) + growth;
    }

    const Task& task_;
    Rates source_, growth_;
    Singles most_growth_, start_;
    // Whether growth is a step in every lane, as it usually is.
    bool level_;
};

inline void law_lanes(const Task& task) {
    // As a share of the spread of log strength. What is left averages out over many lives, so one
    // life for all samples gets a far finer search, and only one.
    const Life* const first_life = task.samples[0].life;
    const bool one_life =
        std::all_of(task.samples.begin(), task.samples.end(),
                    [=](const WeightedSample& m) { return m.life == first_life; });
    const Plan& plan = task.plan;
    const Singles mean = column(task, 0), own_spread = column(task, 1),
                  limit = min(column(task, 2), law_row::beyond);
    const Singles spread =
        plan.strength ? singles(static_cast<float>(plan.strength->spread)) : own_spread;
    const Singles tolerance = max(
        static_cast<float>((one_life ? 0.001 : 0.05) * plan.tolerance) * clamp(spread, 0.01f, 0.5f),
        2e-6f);
    const GrowingLaws laws(task);
    const SingleMask grows =
        live_lanes(task) & (column(task, law_row::growth + Rate::width - 1) > 0.0f);
    Singles guess = laws.first() + 0.1f, log_required{};
    RequiredStrengths required(task, single_lanes);
    for (const WeightedSample& sample : task.samples) {
        const Life& life = *sample.life;
        if (!one_life || &sample == task.samples.data()) {
            const double top = std::max(plan.short_term ? life.peak : life.top(), no_stress);
            Singles y{};
            if (!plan.short_term) {
                // Lives of one or two holds all have the same root, so no error averages out.
                const Singles allowed =
                    life.holds() > 2 ? tolerance : max(0.02f * tolerance, 2e-6f);
                if (any(grows)) y = laws.critical(life, guess, limit, allowed, grows);
                guess += 0.2f * (y - guess);
                for (std::size_t i = 0; i < std::min(task.count, single_lanes); ++i) {
                    if (!grows[i])
                        y[i] = static_cast<float>(
                            Law(task.rows[i] + 2).critical(life, 0.02 * tolerance[i]));
                }
            }
            log_required = static_cast<float>(std::log(top)) - y;
        }
        if (plan.strength) {
            required.add(sample.weight, log_required);
            continue;
        }
        for (std::size_t j = 0; j < plan.log_phi.size(); ++j)
            add_score(task, j, sample.weight,
                      (log_required + static_cast<float>(plan.log_phi[j]) - mean) / own_spread);
    }
    required.finish();
}

inline void law_study(const Task& task) {
    for (std::size_t draw = 0; draw < task.count; draw += single_lanes) law_lanes(task.from(draw));
}

}  // namespace duramen::damage::DURAMEN_ISA
