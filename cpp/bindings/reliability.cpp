#include <pybind11/stl.h>

#include <memory>
#include <variant>

#include "duramen/damage/canadian/study.hpp"
#include "duramen/damage/gamma/study.hpp"
#include "duramen/damage/law/study.hpp"
#include "duramen/damage/staged/study.hpp"
#include "duramen/damage/us/study.hpp"
#include "duramen/reliability/study.hpp"
#include "histories.hpp"

namespace duramen::bindings {
namespace {

using namespace reliability;

Array prepare(const Kernel& kernel, const Array& table, int threads) {
    const std::size_t n = rows_of(table, kernel.columns);
    if (!kernel.prepare) return table;
    Array rows = empty(n, kernel.width);
    const double* draws = table.data();
    double* out = rows.mutable_data();
    released(threads, [&](Team& team) {
        parallel_for(team, n, [&](std::size_t i) {
            kernel.prepare(draws + i * kernel.columns, out + i * kernel.width);
        });
    });
    return rows;
}

Exposure exposure(const std::variant<loads::Loading, Points>& load, double resistance_sd,
                  double effect_sd, std::vector<double> earlier, std::optional<OwnPast> own_past) {
    Exposure made{{}, {}, resistance_sd, effect_sd, std::move(earlier), std::move(own_past)};
    if (const auto* points = std::get_if<Points>(&load)) {
        made.history = to_history(points->first, points->second);
        require(!made.history.empty(), "the history has no duration");
        require(made.earlier.empty(), "a history is cut by its caller");
        require(!made.own_past, "an own past needs a random load");
    } else {
        made.loading = std::get<loads::Loading>(load);
    }
    return made;
}

// The batches' estimates [draw][column and time][batch]; and for each draw, the chance of a life
// that its samples may have missed, and that of outlasting the past.
py::tuple results(const Study& study, std::size_t model) {
    const Tally& tally = study.tally(model);
    const std::size_t n = tally.size(), columns = study.plan().columns();
    Array estimates = empty(n, columns * tally.times(), batches);
    Array unseen = empty(n), survival = empty(n);
    double* out = estimates.mutable_data();
    for (std::size_t draw = 0; draw < n; ++draw) {
        unseen.mutable_data()[draw] = tally.unseen(draw);
        survival.mutable_data()[draw] = tally.survival(draw);
        for (std::size_t j = 0; j < columns; ++j) {
            for (std::size_t time = 0; time < tally.times(); ++time) {
                for (const double p : tally.estimates(draw, time, j)) *out++ = p;
            }
        }
    }
    return py::make_tuple(estimates, unseen, survival);
}

}  // namespace

DURAMEN_BINDINGS(reliability, m) {
    py::class_<Kernel>(m, "Kernel")
        .def("prepare", &prepare)
        .def_readonly("samples_pieces", &Kernel::samples_pieces);
    m.attr("us") = damage::us_kernel;
    m.attr("canadian") = damage::canadian_kernel;
    m.attr("gamma") = damage::gamma_kernel;
    m.attr("law") = damage::law_kernel;
    m.attr("staged_law") = damage::staged::kernel;
    m.attr("law_points") = damage::Rate::points;
    m.attr("batches") = batches;

    py::class_<OwnPast>(m, "OwnPast")
        .def(py::init([](std::vector<loads::Loading> periods, std::vector<bool> lasting_factor) {
            require(!periods.empty(), "no periods");
            for (const loads::Loading& period : periods) {
                require(period.load->terms() <= std::max<std::size_t>(lasting_factor.size(), 1),
                        "a period has too many terms");
            }
            return OwnPast{std::move(periods), std::move(lasting_factor)};
        }));
    py::class_<Exposure>(m, "Exposure").def(py::init(&exposure));
    py::class_<damage::Strength>(m, "Strength")
        .def(py::init(
            [](const Array& cdf, double first, double step, double spread, double extrapolated) {
                require(size(cdf) > 1, "too few strengths");
                return damage::Strength{
                    {cdf.data(), cdf.data() + size(cdf)}, first, 1 / step, spread, extrapolated};
            }));
    py::class_<Plan>(m, "Plan").def(
        py::init([](std::vector<double> log_phi, std::size_t spare, bool short_term,
                    double tolerance, std::optional<damage::Strength> strength) {
            require(!log_phi.empty() && std::is_sorted(log_phi.begin(), log_phi.end()),
                    "phi must increase");
            require(spare < log_phi.size(), "every phi is spare");
            return Plan(std::move(log_phi), spare, short_term, tolerance, std::move(strength));
        }));
    py::class_<Precision>(m, "Precision")
        .def(py::init<double, std::size_t, double, std::optional<double>, double, double>());
    py::class_<Cell>(m, "Cell").def(
        py::init([](std::vector<double> low, std::vector<double> high, std::size_t lives) {
            require(low.size() == high.size() && low.size() <= 4 && lives > 0, "no such cell");
            return Cell{std::move(low), std::move(high), lives};
        }));
    py::class_<Allocation>(m, "Allocation").def(py::init<std::vector<Cell>, std::size_t>());
    py::class_<Schedule>(m, "Schedule")
        .def(py::init([](std::vector<std::vector<Allocation>> rounds) {
            require(!rounds.empty(), "no first round");
            for (const auto& passes : rounds) require(!passes.empty(), "a round has no pass");
            return Schedule(std::move(rounds));
        }));
    py::class_<Replicates, std::shared_ptr<Replicates>>(m, "Replicates")
        .def_property_readonly("nbytes", &Replicates::bytes)
        .def(py::init([](const Exposure& exposure, bool short_term, std::size_t size,
                         std::size_t pool, double shift, double plain, std::uint64_t seed,
                         std::size_t bytes) {
            return released(1, [&](Team& team) {
                return std::make_shared<Replicates>(
                    std::make_unique<Sampler>(exposure, short_term, size, pool, shift, plain, seed,
                                              team),
                    bytes);
            });
        }))
        .def("after", [](std::shared_ptr<Replicates> futures, const Points& past, double phi) {
            require(!futures->has_past(), "two pasts");
            const History history = to_history(past.first, past.second);
            require(!history.empty(), "the past has no duration");
            return released(1, [&](Team& team) {
                return std::make_shared<Replicates>(
                    futures, SharedPast(history, phi, futures->sampler().seed(), team));
            });
        });
    py::class_<Study>(m, "Study")
        .def(py::init<std::shared_ptr<Replicates>, Plan>(), py::arg().none(false), py::arg())
        .def(
            "add",
            [](Study& study, const Kernel& kernel, const Array& rows, const Precision& precision,
               const Schedule& schedule) {
                study.add(kernel, rows.data(), rows_of(rows, kernel.width), precision, schedule);
            },
            py::arg(), py::arg().noconvert(), py::arg(), py::arg(), py::keep_alive<1, 2>(),
            py::keep_alive<1, 3>())
        .def("step",
             [](Study& study, int threads) {
                 return released(threads, [&](Team& team) { return study.step(team); });
             })
        .def("results", &results);
    m.def("sobol", [](std::uint64_t seed, std::uint32_t n) {
        const Sobol points{Stream(seed)};
        Array result = empty(n, Sobol::dimensions);
        for (std::uint32_t i = 0; i < n; ++i)
            std::copy_n(points[i].begin(), Sobol::dimensions, result.mutable_data(i));
        return result;
    });
}

}  // namespace duramen::bindings
