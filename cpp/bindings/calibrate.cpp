#include <algorithm>

#include "common.hpp"
#include "duramen/damage/canadian/fitting.hpp"
#include "duramen/damage/gamma/fitting.hpp"
#include "duramen/damage/us/fitting.hpp"

namespace duramen::bindings {
namespace {

using namespace damage::fitting;

// Parameter sets per work item: enough to pay for starting a thread.
std::size_t block_size(const Kernel& kernel, std::size_t moments) {
    return 1 + 4000 / (1 + moments * kernel.cost);
}

Array distributions(const Kernel& kernel, const Array& theta, const Array& moments, int threads) {
    require(theta.ndim() == 2 && extent(theta, 1) == kernel.width, "theta has the wrong shape");
    const std::size_t sets = extent(theta, 0);
    require(moments.ndim() == 3 && moments.shape(2) == 5 &&
                (moments.shape(0) == 1 || extent(moments, 0) == sets),
            "moments must have five columns, for all parameter sets or for each");
    const std::size_t n = extent(moments, 1), stride = moments.shape(0) == 1 ? 0 : 5 * n;
    Array result = empty(3, sets, n);
    const double *rows = theta.data(), *loads = moments.data();
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_blocks(team, sets, block_size(kernel, n), [&](std::size_t begin, std::size_t end) {
            for (std::size_t k = begin; k < end; ++k) {
                const Moments at(loads + k * stride, n);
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

Array log_likelihoods(const Kernel& kernel, const Array& theta, const Array& moments,
                      const Array& table, int threads) {
    require(theta.ndim() == 2 && extent(theta, 1) == kernel.width, "theta has the wrong shape");
    require(moments.ndim() == 2 && moments.shape(1) == 5, "moments must have five columns");
    const Moments at(moments.data(), extent(moments, 0));
    require(table.ndim() == 2 && table.shape(1) == 3, "terms must have three columns");
    std::vector<Term> terms(extent(table, 0));
    const auto count = static_cast<double>(at.slot.size());
    for (std::size_t i = 0; i < terms.size(); ++i) {
        const double* t = table.data() + 3 * i;
        require(t[0] >= -1 && t[1] >= -1 && t[0] < count && t[1] < count && t[0] + t[1] >= -1 &&
                    count > 0,
                "a term must name its moments");
        terms[i] = {static_cast<std::ptrdiff_t>(t[0]), static_cast<std::ptrdiff_t>(t[1]), t[2]};
    }
    Array result = empty(extent(theta, 0));
    const double* rows = theta.data();
    double* out = result.mutable_data();
    const std::size_t sets = size(result), block = block_size(kernel, at.slot.size());
    released(threads, [&](Team& team) {
        parallel_blocks(team, sets, block, [&](std::size_t begin, std::size_t end) {
            Distribution d(at.size());
            for (std::size_t k = begin; k < end; ++k) {
                kernel.distribution(rows + k * kernel.width, at, d, team);
                out[k] = log_likelihood(terms, at, d);
            }
        });
    });
    return result;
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

GammaKernel gamma_kernel(std::size_t breakpoints) {
    require(breakpoints <= 3, "at most three breakpoints");
    return GammaKernel(breakpoints);
}

CanadianKernel canadian_kernel(double reference_rate, const Array& rule, double tolerance) {
    require(rule.ndim() == 2 && rule.shape(0) == 5 && extent(rule, 1) % simd::max_lanes == 0,
            "the rule must have five rows of whole packs");
    return {reference_rate, {{rule.data(), rule.data() + size(rule)}, extent(rule, 1), tolerance}};
}

}  // namespace
}  // namespace duramen::bindings

DURAMEN_BINDINGS(calibrate, m) {
    using namespace duramen::bindings;
    py::class_<Kernel>(m, "Kernel")
        .def("distributions", &distributions)
        .def("log_likelihoods", &log_likelihoods);
    py::class_<UsKernel, Kernel>(m, "UsKernel").def(py::init());
    py::class_<GammaKernel, Kernel>(m, "GammaKernel").def(py::init(&gamma_kernel));
    py::class_<CanadianKernel, Kernel>(m, "CanadianKernel").def(py::init(&canadian_kernel));
    m.def("canadian_times", &simulate);
    m.def("canadian_sample", &simulate_random);
}
