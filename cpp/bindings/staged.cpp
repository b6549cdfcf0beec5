// Its kernels derive from classes of `calibrate` and `reliability`, which are bound before it.
#include <memory>

#include "duramen/damage/staged/fitting.hpp"
#include "duramen/damage/staged/pieces.hpp"
#include "duramen/damage/staged/study.hpp"
#include "histories.hpp"

namespace duramen::bindings {
namespace {

using damage::StagedLaw;
using damage::StagedPiece;

StagedLaw to_law(const Array& table) {
    const double* numbers = table.data();
    const auto most = static_cast<double>(size(table));
    require(size(table) > StagedLaw::head && numbers[0] >= 1 && numbers[0] < most &&
                numbers[1] >= 2 && numbers[1] < most && StagedLaw(numbers).width() == size(table),
            "the law's table has the wrong size");
    return StagedLaw(numbers);
}

// Calls each(piece, out, team) for each strength, with room for `results` values.
template <class Each>
Array by_piece(const Array& table, const Array& strengths, std::size_t results, int threads,
               Each each) {
    const StagedLaw law = to_law(table);
    const std::size_t n = size(strengths);
    Array result = empty(n, results);
    const double* short_term = strengths.data();
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_for(team, n, [&](std::size_t i) {
            each(StagedPiece{law, short_term[i]}, out + i * results, team);
        });
    });
    return result;
}

}  // namespace

DURAMEN_BINDINGS(staged, m) {
    m.def("strength", [](const Array& table, const Array& strengths, double rate, int threads) {
        return by_piece(table, strengths, 1, threads,
                        [&](const StagedPiece& p, double* out, Team&) { *out = p.strength(rate); });
    });
    m.def("time", [](const Array& table, const Array& strengths, const Array& time,
                     const Array& stress, int threads) {
        const loads::History history = to_history(time, stress);
        return by_piece(table, strengths, 1, threads,
                        [&](const StagedPiece& p, double* out, Team& team) {
                            *out = p.time_to_failure(history, team);
                        });
    });
    m.def("damage", [](const Array& table, const Array& strengths, const Array& time,
                       const Array& stress, const Array& at, int threads) {
        const loads::History history = to_history(time, stress);
        const double* times = at.data();
        const std::size_t count = size(at);
        return by_piece(table, strengths, count, threads,
                        [&](const StagedPiece& p, double* out, Team& team) {
                            p.damage_path(history, times, count, out, team);
                        });
    });

    using damage::fitting::StagedLawKernel;
    py::class_<StagedLawKernel, damage::fitting::Kernel, std::shared_ptr<StagedLawKernel>>(
        m, "FittingKernel")
        .def(py::init<std::size_t, std::size_t, double>());

    m.attr("study_points") = damage::staged::study_points;
}

}  // namespace duramen::bindings
