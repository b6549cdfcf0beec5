#include <algorithm>
#include <memory>

#include "common.hpp"
#include "duramen/inference/chains.hpp"

namespace duramen::bindings {
namespace {

using namespace inference;

Values values(const Array& a) { return {a.data(), a.data() + size(a)}; }

// Calls log_terms(rows, exact) in Python.
struct PythonTarget : TargetDensity {
    PythonTarget(py::handle function, std::size_t d) : TargetDensity(d), function_(function) {}

    void log_terms(const double* v, std::size_t n, bool exact, double* out, Team&) const override {
        const WithGil gil;
        Array rows = empty(n, dimensions);
        std::copy_n(v, n * dimensions, rows.mutable_data());
        const auto found = call_python(function_, rows, exact).cast<Array>();
        require(size(found) == 2 * n, "each row has two terms");
        std::copy_n(found.data(), 2 * n, out);
    }

   private:
    py::handle function_;
};

Mixture mixture(double degrees, const Array& weights, const Array& log_heights, const Array& means,
                const Array& factors, const Array& inverses) {
    require(means.ndim() == 2 && size(means) > 0, "means must have a row for each component");
    const std::size_t k = extent(means, 0), d = extent(means, 1);
    require(size(weights) == k && size(log_heights) == k && size(factors) == k * d * d &&
                size(inverses) == k * d * d,
            "the mixture's arrays differ in size");
    return {d,
            degrees,
            values(weights),
            values(log_heights),
            values(means),
            values(factors),
            values(inverses)};
}

// `target` is a TargetDensity, whose chains run apart on threads, or a Python function, which
// is given all chains at once. The results are the same either way.
py::tuple chains(const py::object& target, const Mixture& proposal, const Array& steps,
                 const Array& step_weights, const Mixture* initial, const Array& exponents,
                 std::size_t length, std::size_t stride, bool delayed_acceptance,
                 const Array& points, const Array& log_terms, const ArrayOf<std::uint64_t>& seeds,
                 int threads) {
    const std::size_t n = size(seeds), d = proposal.d, tallies = 2 * size(steps) + 1;
    const auto* native =
        py::isinstance<TargetDensity>(target) ? &target.cast<const TargetDensity&>() : nullptr;
    require(size(points) == n * d && size(log_terms) == 2 * n && size(exponents) == 3 &&
                size(steps) > 0 && size(step_weights) == size(steps) &&
                (!initial || initial->d == d) && (!native || native->dimensions == d),
            "the chains' settings differ in size");
    const double *p = exponents.data(), *from = points.data(), *from_terms = log_terms.data();
    const std::uint64_t* keys = seeds.data();
    const Moves moves{&proposal, values(steps), values(step_weights), initial, {p[0], p[1], p[2]},
                      length,    stride,        delayed_acceptance};
    Array states = empty(n, length, d), found = empty(n, length, 2), counts = empty(n, tallies);
    const Trace all{states.mutable_data(), found.mutable_data(), counts.mutable_data()};
    const PythonTarget python(target, d);
    released(threads, [&](Team& team) {
        if (native == nullptr)
            return run_chains(python, moves, n, from, from_terms, keys, all, team);
        parallel_for(team, n, [&](std::size_t c) {
            const Trace one{all.states + c * length * d, all.log_terms + c * length * 2,
                            all.counts + c * tallies};
            run_chains(*native, moves, 1, from + c * d, from_terms + 2 * c, keys + c, one, team);
        });
    });
    return py::make_tuple(states, found, counts);
}

}  // namespace
}  // namespace duramen::bindings

DURAMEN_BINDINGS(inference, m) {
    using namespace duramen::bindings;
    py::class_<TargetDensity, std::shared_ptr<TargetDensity>>(m, "TargetDensity");
    py::class_<Mixture>(m, "Mixture").def(py::init(&mixture));
    m.def("chains", &chains);
}
