// A table from which the search for a Canadian piece's root takes its first point.
//
// Damage leaps wherever the threshold falls below a load that is held for long, and a search that
// knows nothing of those loads takes several steps to find the place. So two sums over a life's
// levels are tabulated, against the excess d of its top stress over the threshold. With x each
// level's excess, and all stresses as shares of the top one,
//     log sum(hours x^b) = b log d + log_source,    log sum(hours x^n) = log_hours + n log_excess.
// They are exact for the usual b and n, and near enough for others.

namespace duramen::damage::DURAMEN_ISA {

class ExcessTable {
   public:
    static constexpr std::size_t size = 32;

    // The rows are closest where the excess is small, and end at 0.6.
    ExcessTable() {
        for (std::size_t k = 0; k < size; ++k) {
            const float share = static_cast<float>(k + 1) / size;
            top_excess[k] = share * (0.25f + 0.35f * share);
        }
        for (std::size_t k = 0; k < size; k += single_lanes) {
            store(log_top_excess + k, log(load(top_excess + k)));
            store(softplus_v + k, -log(1.0f - load(top_excess + k)));
            store(v + k, load(log_top_excess + k) + load(softplus_v + k));
        }
    }

    // Here the lanes are the table's rows.
    void assign(const Life& life) {
        constexpr float usual_b = 33, usual_n = 0.3f;
        const double per_top = 1 / life.top(), per_hours = 1 / life.levels[0].hours;
        const auto log_unit = static_cast<float>(life.levels[0].log_above);
        for (std::size_t k = 0; k < size; k += single_lanes) {
            const Singles d = load(top_excess + k), log2_d = load(log_top_excess + k) * log2ef;
            Singles source{}, growth{}, moment{};
            for (const loads::Level& level : life.levels) {
                const auto drop = static_cast<float>(1 - level.stress * per_top);
                if (drop >= top_excess[k + single_lanes - 1]) break;
                const auto hours =
                    static_cast<float>(std::clamp(level.hours * per_hours, 1e-9, 1e18));
                const Singles log2_x = rough_log2(max(d - drop, 1e-9f));
                const Singles counted = d > drop ? singles(hours) : Singles{};
                const Singles part = counted * rough_exp2(usual_n * log2_x);
                source += counted * rough_exp2(max(usual_b * (log2_x - log2_d), -most_exponent));
                growth += part;
                moment += part * log2_x;
            }
            const Singles mean_log = ln2f * moment / growth;
            store(log_source + k, log(source) + log_unit);
            store(log_hours + k, log(growth) + log_unit - usual_n * mean_log);
            store(log_excess + k, mean_log);
        }
    }

    // d, its log, -log(1 - d), and the sum of those two.
    float top_excess[size], log_top_excess[size], softplus_v[size], v[size];
    float log_source[size], log_hours[size], log_excess[size];
};

}  // namespace duramen::damage::DURAMEN_ISA
