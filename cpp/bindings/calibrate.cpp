#include <algorithm>
#include <memory>

#include "common.hpp"
#include "duramen/damage/canadian/fitting.hpp"
#include "duramen/damage/fitting/target.hpp"
#include "duramen/damage/gamma/fitting.hpp"
#include "duramen/damage/law/fitting.hpp"
#include "duramen/damage/us/fitting.hpp"

namespace duramen::bindings {
namespace {

using namespace damage::fitting;
using inference::Prior;

template <class T>
using Shared = std::shared_ptr<T>;

std::vector<double> values(const Array& a) { return {a.data(), a.data() + size(a)}; }

// Parameter sets per work item: enough to pay for starting a thread.
std::size_t block_size(std::size_t cost) { return 1 + 4000 / (1 + cost); }

Array distributions(const Kernel& kernel, const Array& theta, const Array& states, int threads) {
    require(theta.ndim() == 2 && extent(theta, 1) == kernel.width, "theta has the wrong shape");
    const std::size_t sets = extent(theta, 0);
    require(states.ndim() == 3 && states.shape(2) == 5 &&
                (states.shape(0) == 1 || extent(states, 0) == sets),
            "load states must have five columns, for all parameter sets or for each");
    const std::size_t n = extent(states, 1), stride = states.shape(0) == 1 ? 0 : 5 * n;
    Array result = empty(3, sets, n);
    const double *rows = theta.data(), *loads = states.data();
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_blocks(team, sets, block_size(kernel.cost * n),
                        [&](std::size_t begin, std::size_t end) {
                            for (std::size_t k = begin; k < end; ++k) {
                                const LoadStates at(loads + k * stride, n);
                                Distribution d(at.size());
                                kernel.distribution(rows + k * kernel.width, at, d, team);
                                for (std::size_t i = 0; i < n; ++i) {
                                    out[k * n + i] = d.cdf[at.slot[i]];
                                    out[(sets + k) * n + i] = d.sf[at.slot[i]];
                                    out[(2 * sets + k) * n + i] = d.pdf[at.slot[i]];
                                }
                            }
                        });
    });
    return result;
}

Likelihood likelihood(Shared<Kernel> kernel, const Array& states, const Array& table,
                      const Array& fixed, double constant, const Array& offsets) {
    require(states.ndim() == 2 && states.shape(1) == 5, "load states must have five columns");
    require(table.ndim() == 2 && table.shape(1) == 3, "terms must have three columns");
    require(size(fixed) < kernel->width, "too many parameters are fixed");
    require(size(offsets) == 0 || size(offsets) == extent(states, 0),
            "each load state needs an offset, or none does");
    std::vector<Term> terms(extent(table, 0));
    const auto count = static_cast<double>(extent(states, 0));
    for (std::size_t i = 0; i < terms.size(); ++i) {
        const double* t = table.data() + 3 * i;
        require(
            t[0] >= -1 && t[1] >= -1 && t[0] < count && t[1] < count && (t[0] >= 0 || t[1] >= 0),
            "a term must name its load states");
        terms[i] = {static_cast<std::ptrdiff_t>(t[0]), static_cast<std::ptrdiff_t>(t[1]), t[2]};
    }
    return {std::move(kernel), LoadStates(states.data(), extent(states, 0)),
            std::move(terms),  values(fixed),
            constant,          values(offsets)};
}

// Calls body(row, out, team) for each row of `width` values, with room for `results` values.
template <class Body>
Array by_row(const Array& rows, std::size_t width, std::size_t results, std::size_t cost,
             int threads, Body body) {
    require(rows.ndim() == 2 && extent(rows, 1) == width, "the rows have the wrong shape");
    Array result = empty(extent(rows, 0), results);
    const double* in = rows.data();
    double* out = result.mutable_data();
    const std::size_t n = extent(rows, 0);
    released(threads, [&](Team& team) {
        parallel_blocks(team, n, block_size(cost), [&](std::size_t begin, std::size_t end) {
            for (std::size_t k = begin; k < end; ++k) body(in + k * width, out + k * results, team);
        });
    });
    return result;
}

Array log_likelihoods(const Likelihood& f, const Array& theta, int threads) {
    return by_row(theta, f.width(), 1, f.cost(), threads,
                  [&](const double* row, double* out, Team& team) { *out = f(row, team); });
}

Array pointwise(const Likelihood& f, const Array& theta, int threads) {
    return by_row(theta, f.width(), f.terms(), f.cost(), threads,
                  [&](const double* row, double* out, Team& team) { f.pointwise(row, out, team); });
}

// Each row's parameters, and then its log Jacobian.
Array parameters(const Coordinates& c, const Array& v) {
    return by_row(v, c.size, c.size + 1, 1, 1, [&](const double* row, double* out, Team&) {
        out[c.size] = c.parameters(row, out);
    });
}

Shared<inference::TargetDensity> target(Shared<Coordinates> coordinates, const Array& priors,
                                        Shared<Likelihood> exact, Shared<Likelihood> surrogate) {
    const std::size_t d = coordinates->size;
    require(size(priors) == 3 * d && exact->width() == d && surrogate->width() == d,
            "each coordinate needs a prior and a parameter");
    const auto made = std::make_shared<DamageTarget>(d);
    for (const double* p = priors.data(); p < priors.data() + 3 * d; p += 3) {
        require(p[0] >= 0 && p[0] <= double{Prior::invgamma_variance}, "unknown family of priors");
        made->priors.push_back({static_cast<Prior::Family>(static_cast<int>(p[0])), p[1], p[2]});
    }
    made->coordinates = std::move(coordinates);
    made->likelihood = std::move(exact);
    made->surrogate = std::move(surrogate);
    return made;
}

Array simulate(const Array& theta, double reference_rate, const Array& protocol,
               const Array& scores, int threads) {
    require(theta.ndim() == 2 && theta.shape(1) == 10, "theta must have ten columns");
    require(size(protocol) == 4, "a test has four settings");
    require(scores.ndim() == 3 && scores.shape(1) == 5 &&
                (theta.shape(0) == 1 || theta.shape(0) == scores.shape(0)),
            "scores must have five rows for each parameter set");
    const double *rows = theta.data(), *p = protocol.data(), *z = scores.data();
    const Protocol test{p[0], p[1], p[2], p[3]};
    const std::size_t sets = extent(scores, 0), n = extent(scores, 2);
    const std::size_t stride = theta.shape(0) == 1 ? 0 : 10;
    Array result = empty(sets, n);
    double* out = result.mutable_data();
    // Blocks never straddle two sets, so which pieces share a pack does not depend on threads.
    const std::size_t block = 2048, parts = (n + block - 1) / block;
    released(threads, [&](Team& team) {
        parallel_blocks(team, sets * parts, 8, [&](std::size_t begin, std::size_t end) {
            for (std::size_t item = begin; item < end; ++item) {
                const std::size_t k = item / parts, first = item % parts * block;
                canadian_times(rows + k * stride, reference_rate, test, z + 5 * n * k + first, n,
                               std::min(block, n - first), out + n * k + first);
            }
        });
    });
    return result;
}

Array simulate_random(const Array& theta, double reference_rate, const Array& protocol,
                      std::size_t n, std::uint64_t seed, int threads) {
    require(size(theta) == 10, "theta must have ten values");
    require(size(protocol) == 4, "a test has four settings");
    const double *row = theta.data(), *p = protocol.data();
    Array result = empty(n);
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        simulate_canadian(row, reference_rate, {p[0], p[1], p[2], p[3]}, seed, n, out, team);
    });
    return result;
}

std::size_t checked_breakpoints(std::size_t count) {
    require(count <= 3, "at most three breakpoints");
    return count;
}

Lattices lattices(std::size_t fewest, const Array& rows) {
    require(fewest > 0 && fewest % (2 * simd::max_lanes) == 0, "rules must be of whole packs");
    return {fewest, values(rows)};
}

CanadianKernel canadian_kernel(double reference_rate, Shared<Lattices> rules, std::size_t least,
                               std::size_t most, double tolerance, double caution, bool single) {
    const auto held = [&](std::size_t points) {
        const std::size_t times = points / rules->fewest;
        return times > 0 && times * rules->fewest == points && (times & (times - 1)) == 0 &&
               points <= rules->most();
    };
    require(held(least) && held(most), "there is no rule of that size");
    return {reference_rate, rules, {least, most, caution, tolerance, single}};
}

template <class Made, class... Base>
auto shared_class(py::module_& m, const char* name) {
    return py::class_<Made, Base..., Shared<Made>>(m, name);
}

void bind_models(py::module_& m) {
    shared_class<UsKernel, Kernel>(m, "UsKernel").def(py::init());
    shared_class<UsCoordinates, Coordinates>(m, "UsCoordinates").def(py::init());

    shared_class<GammaKernel, Kernel>(m, "GammaKernel")
        .def(py::init([](std::size_t count, bool coarse) {
            return GammaKernel(checked_breakpoints(count), coarse);
        }));
    shared_class<GammaCoordinates, Coordinates>(m, "GammaCoordinates")
        .def(py::init([](std::size_t count, double stress, double weakest, double log_hours,
                         double log_first, double log_span) {
            return GammaCoordinates(checked_breakpoints(count), stress, weakest, log_hours,
                                    log_first, log_span);
        }))
        .attr("soft") = GammaCoordinates::soft;

    shared_class<LawKernel, Kernel>(m, "LawKernel")
        .def(py::init([](std::size_t points, double tolerance) {
            require(points > 0 && points % simd::max_lanes == 0, "tables must be of whole packs");
            return LawKernel(points, tolerance);
        }));

    shared_class<Lattices>(m, "Lattices").def(py::init(&lattices));
    shared_class<CanadianKernel, Kernel>(m, "CanadianKernel").def(py::init(&canadian_kernel));
    shared_class<CanadianCoordinates, Coordinates>(m, "CanadianCoordinates")
        .def(py::init([](double reference_rate, double excess, const Array& box) {
            require(size(box) == 20, "the box has two ends for each coordinate");
            return CanadianCoordinates(reference_rate, excess, values(box));
        }));
    shared_class<HeldCoordinates, Coordinates>(m, "HeldCoordinates")
        .def(py::init<Shared<CanadianCoordinates>, double, double, double, double>())
        .def("of", [](const HeldCoordinates& c, const Array& v) {
            return by_row(v, c.size, c.size, 1, 1,
                          [&](const double* row, double* out, Team&) { c.of(row, out); });
        });
    m.def("canadian_times", &simulate);
    m.def("canadian_sample", &simulate_random);
}

}  // namespace
}  // namespace duramen::bindings

DURAMEN_BINDINGS(calibrate, m) {
    using namespace duramen::bindings;
    shared_class<Kernel>(m, "Kernel").def("distributions", &distributions);
    shared_class<Coordinates>(m, "Coordinates").def("parameters", &parameters);
    shared_class<CoordinatesWithEffects, Coordinates>(m, "CoordinatesWithEffects")
        .def(py::init<Shared<Coordinates>>());
    shared_class<Likelihood>(m, "Likelihood")
        .def(py::init(&likelihood), py::arg("kernel"), py::arg("states"), py::arg("terms"),
             py::arg("fixed"), py::arg("constant"), py::arg("offsets") = py::tuple())
        .def("total", &log_likelihoods)
        .def("pointwise", &pointwise);
    m.def("target", &target);
    bind_models(m);
}
