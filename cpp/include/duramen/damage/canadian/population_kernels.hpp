// A register of Canadian draws, as the lines of line_kernels.hpp need them.

namespace duramen::damage::DURAMEN_ISA {

// The draws' parameters, and the direction of their lines.
struct Population {
    // The random effects: log a, log b, log c, log n and logit sigma0.
    enum { a, b, c, n, logit };

    Population() = default;
    explicit Population(const Task& task)
        : log_rate(log(column(task, 10))), live(live_lanes(task)) {
        for (std::size_t k = 0; k < 5; ++k) {
            mean[k] = column(task, 2 * k);
            spread[k] = column(task, 2 * k + 1);
        }
        for (std::size_t k = 0; k < canadian_row::normals; ++k)
            axis[k] = column(task, canadian_row::axis + k);
        // A spread that a float can still tell from none.
        spread[a] = max(spread[a], 1e-6f);
        // The long-term strength follows log a one for one, and the threshold less the higher it
        // is. Any direction is unbiased, and the variance changes little with this weight.
        constexpr float lag = 0.6f;
        const Singles pull = spread[logit] / (1.0f + lag * bounded_exp(-mean[logit]));
        const Singles norm = 1.0f / sqrt(spread[a] * spread[a] + pull * pull);
        cosine = spread[a] * norm;
        sine = pull * norm;
    }

    // Effect k at the normal score z.
    DURAMEN_INLINE Singles effect(std::size_t k, Singles z) const {
        return mean[k] + spread[k] * z;
    }

    // Turns the first normal into each draw's important direction; see direction.hpp.
    DURAMEN_INLINE void turn(Singles* z) const {
        Singles along{};
        for (std::size_t k = 0; k < canadian_row::normals; ++k) along += axis[k] * z[k];
        for (std::size_t k = 0; k < canadian_row::normals; ++k) z[k] = along * axis[k] - z[k];
    }

    Singles mean[5], spread[5], log_rate, axis[canadian_row::normals];
    // A step in t raises the score of log a by `cosine`, and lowers that of the logit by `sine`.
    Singles cosine, sine;
    // The lanes that hold a draw.
    SingleMask live;
};

}  // namespace duramen::damage::DURAMEN_ISA
