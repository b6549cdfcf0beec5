// What a model gives the reliability study, and what it is given. A kernel's lanes are draws, so
// each life is read once for many of them.
//
// The limit state is that damage reaches 1. A kernel gives its probability given a life, with the
// piece's strength integrated out: conditional Monte Carlo (Hammersley and Handscomb 1964).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "duramen/core/singles.hpp"
#include "duramen/core/threads.hpp"
#include "duramen/loads/life.hpp"

namespace duramen::damage {

using loads::Life;

// Draws in a task: enough for the searches that last longest to fill registers between them.
inline constexpr std::size_t group_size = 256;

// A distribution of short-term strength that replaces a model's own.
struct Strength {
    // Its distribution function at log strengths of first, first + 1 / density, ...
    // It ends on two ones.
    std::vector<float> cdf;
    double first, density;
    // About the standard deviation of its logarithm, which sets the tolerance of root searches.
    double spread;
    // The probability below which it is extrapolated, if any.
    double extrapolated;

    double operator()(double log_strength) const { return at((log_strength - first) * density); }

    // The same at a place in the table.
    double at(double place) const {
        // Below the table, the tail goes on as a power of strength.
        if (place < 0) return cdf[0] > 0 ? cdf[0] * std::pow(double{cdf[0]} / cdf[1], -place) : 0;
        if (!(place < static_cast<double>(cdf.size() - 1))) return 1;
        const auto i = static_cast<int>(place);
        const float* at = cdf.data() + i;
        return at[0] + (at[1] - at[0]) * (place - i);
    }
};

// A strength's distribution function at every phi side by side, so that one row serves them all.
// Row i is for a required log strength of first + i / density at phi = 1.
struct StrengthRows {
    StrengthRows() = default;
    StrengthRows(const Strength& strength, const std::vector<double>& log_phi, std::size_t spare,
                 std::size_t columns) {
        constexpr double most_values = 8e6;
        const double reach = std::ceil((log_phi.back() - log_phi.front()) * strength.density);
        const double count = reach + static_cast<double>(strength.cdf.size());
        if (count * static_cast<double>(columns) > most_values) return;
        const double start = strength.first - log_phi.front() - reach / strength.density;
        first = static_cast<float>(start);
        first_whole = static_cast<float>(reach - (log_phi[spare] - log_phi[0]) * strength.density);
        last = static_cast<float>(count - 2);
        const auto rows = static_cast<std::size_t>(count);
        // A register may be read from the last value on.
        zeros = static_cast<std::int32_t>(rows);
        values.resize((rows + 2) * columns + 2 * simd::max_lanes);
        for (std::size_t j = 0; j < log_phi.size(); ++j) {
            const double shift = (log_phi[j] - log_phi.front()) * strength.density - reach;
            for (auto i = static_cast<std::size_t>(std::ceil(-shift)); i < rows; ++i) {
                const double p = strength.at(static_cast<double>(i) + shift);
                values[i * columns + j] = static_cast<float>(p);
                if (columns > log_phi.size())
                    values[i * columns + log_phi.size() + j] =
                        static_cast<float>(std::min(p, strength.extrapolated));
            }
        }
    }

    // None, if they would be too many. Below the strength's own table they are 0.
    std::vector<float> values;
    // From the row `first_whole` on, only spare phi are below that table. Interpolation stops at
    // `last`.
    float first = 0, first_whole = 0, last = 0;
    // This row and the next add nothing.
    std::int32_t zeros = 0;
};

struct Plan {
    Plan(std::vector<double> logs, std::size_t spares, bool peaks_only, double scale,
         std::optional<Strength> given)
        : log_phi(std::move(logs)),
          spare(spares),
          short_term(peaks_only),
          tolerance(scale),
          strength(std::move(given)) {
        if (strength) rows = StrengthRows(*strength, log_phi, spare, columns());
    }

    // A sum for each phi, and then for the part of it that rests on an extrapolated strength.
    std::size_t columns() const {
        return log_phi.size() * (strength && strength->extrapolated > 0 ? 2 : 1);
    }

    // Increasing, and at least one.
    const std::vector<double> log_phi;
    // So many of the first are only for finding targets later, and need no far tail.
    std::size_t spare;
    // Without duration of load: a piece fails only if the peak passes its short-term strength.
    bool short_term;
    // Scales those of the root searches; the default is 1.
    double tolerance;
    const std::optional<Strength> strength;
    StrengthRows rows;
};

// One weighted sample of the study: a life with its probability, standard normals for the effects
// of the piece that has it (the most evenly spread first), and a uniform.
struct WeightedSample {
    const Life* life;
    double weight;
    std::array<double, 5> normals;
    double uniform;
    // The past alone, if the life begins with one and the kernel is to do both. See `Task`.
    const Life* past = nullptr;
};

// A kernel adds weight x P(failure | sample) to sums[column][draw], over all samples. If it
// samples pieces and they have a past, it adds that of the past alone to as many further columns.
struct Task {
    const Plan& plan;
    const std::vector<WeightedSample>& samples;
    // A whole group of rows. Those past `count` repeat the last, and their sums are of no use.
    const double* const* rows;
    std::size_t count;
    double* sums;
    std::vector<float>& scratch;

    // The same task from the given draw on.
    Task from(std::size_t draw) const {
        return {plan, samples, rows + draw, count - draw, sums + draw, scratch};
    }

    // The same task with the sums of the past alone.
    Task of_past() const {
        return {plan, samples, rows, count, sums + plan.columns() * group_size, scratch};
    }

    // Asks early for the next samples' lives. Kept ones are too many for the processor's cache.
    void fetch_after(const WeightedSample& sample) const {
        const auto i = static_cast<std::size_t>(&sample - samples.data());
        if (i + 2 < samples.size()) __builtin_prefetch(samples[i + 2].life);
        if (i + 1 < samples.size()) samples[i + 1].life->prefetch();
    }

    // Room for n registers, on a cache line. It may move when it grows.
    float* scratch_registers(std::size_t n) const {
        scratch.resize(std::max(scratch.size(), (n + 1) * 2 * simd::max_lanes));
        const auto address = reinterpret_cast<std::uintptr_t>(scratch.data());
        return scratch.data() + (-address % 64) / sizeof(float);
    }

    // With another strength, a piece is described by its required short-term strength at
    // phi = 1. One root then serves every phi.
    void add_required_strength(std::size_t draw, double weight, double log_required) const {
        const Strength& strength = *plan.strength;
        const std::size_t n = plan.log_phi.size();
        double* total = sums + draw;
        for (std::size_t j = 0; j < n; ++j, total += group_size) {
            // Far down the tail, a power is costly and adds nothing.
            const bool below = log_required + plan.log_phi[j] < strength.first;
            if (below && weight * strength.cdf[0] < 1e-9 * *total) continue;
            const double p = strength(log_required + plan.log_phi[j]);
            *total += weight * p;
            if (strength.extrapolated > 0)
                total[n * group_size] += weight * std::min(p, strength.extrapolated);
        }
    }
};

// A model, as the study knows it.
struct Kernel {
    // A draw has `columns` numbers. `prepare`, if there is one, makes of them a row of `width`.
    std::size_t columns, width;
    void (*prepare)(const double* draw, double* row);
    void (*run)(const Task& task);
    // Whether it samples pieces even under their own strength. The others integrate them exactly.
    bool samples_pieces;
};

// A life whose stress is no more than this breaks nothing.
inline constexpr double no_stress = 1e-200;

// For each set of up to eight lanes, their numbers in order, a byte each.
inline constexpr std::array<std::int64_t, 256> lane_orders = [] {
    std::array<std::int64_t, 256> orders{};
    for (std::size_t set = 0; set < orders.size(); ++set) {
        for (int lane = 7; lane >= 0; --lane) {
            if (set >> lane & 1) orders[set] = orders[set] << 8 | lane;
        }
    }
    return orders;
}();

}  // namespace duramen::damage

#define DURAMEN_KERNELS "duramen/damage/task_kernels.hpp"
#include "duramen/core/each_isa.hpp"
#define DURAMEN_KERNELS "duramen/damage/queue_kernels.hpp"
#include "duramen/core/each_isa.hpp"
