#include <cstdint>
#include <string>

#include "common.hpp"
#include "duramen/proofload/inference.hpp"

namespace duramen::bindings {
namespace {

using namespace proofload;

std::vector<double> to_vector(py::handle values) {
    const auto array = py::cast<Array>(values);
    return {array.data(), array.data() + array.size()};
}

// (shoulders, groups, positive_rho); a group is (mode, level, broken, survivors, holding, damaged).
Experiment to_experiment(const py::tuple& from) {
    Experiment data;
    data.positive_rho = from[2].cast<bool>();
    for (py::handle shoulder : from[0]) data.shoulders.push_back(to_vector(shoulder));
    require(data.shoulders.size() == 1 || data.shoulders.size() == 2,
            "one or two modes are needed");
    for (py::handle item : from[1]) {
        const auto g = py::cast<py::tuple>(item);
        data.groups.push_back({g[0].cast<std::size_t>(), g[1].cast<double>(), to_vector(g[2]),
                               to_vector(g[3]), g[4].cast<std::int64_t>(), g[5].cast<bool>()});
        require(data.groups.back().mode < data.shoulders.size(), "a group's mode has no shoulder");
    }
    return data;
}

Experiment to_tested(const py::tuple& from) {
    Experiment data = to_experiment(from);
    require(data.groups.size() == 1 && data.groups[0].damaged, "a test takes one damaged group");
    return data;
}

std::vector<double> to_params(const Experiment& data, const Array& values) {
    require(size(values) == data.parameters(), "the number of parameters is wrong");
    return to_vector(values);
}

// For each mode, None or (table, anchor, power).
std::vector<Margin> to_margins(const Experiment& data, const py::sequence& from) {
    require(from.size() == data.shoulders.size(), "each mode needs a margin, or None");
    std::vector<Margin> margins(from.size());
    for (std::size_t mode = 0; mode < margins.size(); ++mode) {
        if (from[mode].is_none()) continue;
        const auto m = py::cast<py::tuple>(from[mode]);
        margins[mode] = {to_vector(m[0]), m[1].cast<double>(), m[2].cast<double>()};
        require(margins[mode].table.size() >= 2, "a margin's table needs two values");
    }
    return margins;
}

template <class F>
Array map(const Array& x, F&& f) {
    const std::size_t n = size(x);
    Array out = empty(n);
    const double* from = x.data();
    double* to = out.mutable_data();
    released(1, [&](Team& team) {
        parallel_blocks(team, n, 4096, [&](std::size_t begin, std::size_t end) {
            for (std::size_t i = begin; i < end; ++i) to[i] = f(from[i]);
        });
    });
    return out;
}

void bind_likelihood(py::module_& m) {
    m.def("default_box", [](const py::tuple& from) {
        const Box box = default_box(to_experiment(from));
        return py::make_tuple(to_array(box.lower), to_array(box.upper));
    });
    m.def("loglik", [](const py::tuple& from, const Array& values) {
        const Experiment data = to_experiment(from);
        const auto params = to_params(data, values);
        const auto p = released(1, [&](Team& team) { return loglik(data, params, team); });
        return py::make_tuple(p.value, to_array(p.gradient),
                              to_array(p.hessian).reshape({p.size(), p.size()}));
    });
    m.def("maximise", [](const py::tuple& from, const Array& lower, const Array& upper) {
        const Experiment data = to_experiment(from);
        const Box box{to_params(data, lower), to_params(data, upper)};
        const Maximum best = released(1, [&](Team& team) { return maximise(data, box, team); });
        return py::make_tuple(to_array(best.params), best.loglik, best.converged);
    });
    m.def("profile", [](const py::tuple& from, const Array& lower, const Array& upper,
                        std::size_t index, const Array& at) {
        const Experiment data = to_experiment(from);
        const Box box{to_params(data, lower), to_params(data, upper)};
        require(index < data.parameters(), "there is no such parameter");
        const auto values = to_vector(at);
        std::vector<double> logliks;
        for (const Maximum& best :
             released(1, [&](Team& team) { return profile(data, box, index, values, team); }))
            logliks.push_back(best.converged || best.loglik == -infinity ? best.loglik
                                                                         : not_a_number);
        return to_array(logliks);
    });
    m.def("likelihood_ratio", [](const py::tuple& from) {
        const Experiment data = to_tested(from);
        const Ratio ratio = released(1, [&](Team& team) { return likelihood_ratio(data, team); });
        return py::make_tuple(ratio.statistic(), to_array(ratio.null.params),
                              to_array(ratio.alternative.params));
    });
    m.def("box_cox_power", [](const Array& values) {
        const auto logs = to_vector(values);
        return released(1, [&](Team&) { return box_cox_power(logs, 1); });
    });
    m.def("survivor_logpdf",
          [](const Array& z, double lambda, double tau, double rho, double kappa) {
              return map(z, [=](double x) { return survivor_logpdf(x, lambda, tau, rho, kappa); });
          });
}

void bind_simulation(py::module_& m) {
    m.def("null_statistics", [](const py::tuple& from, const Array& values,
                                const py::sequence& shapes, std::uint64_t seed, std::uint64_t key,
                                std::size_t first, std::size_t count, int threads) {
        const Experiment data = to_tested(from);
        const auto null = to_params(data, values);
        const auto margins = to_margins(data, shapes);
        Array out = empty(count);
        double* to = out.mutable_data();
        released(threads, [&](Team& team) {
            null_statistics(data, null, margins, seed, key, first, count, to, team);
        });
        return out;
    });
    m.def("simulate", [](const py::tuple& from, const Array& values, std::uint64_t seed,
                         std::uint64_t key) {
        Experiment data = to_experiment(from);
        Stream stream(seed, key);
        simulate(data, to_params(data, values), stream);
        py::list shoulders, groups;
        for (const auto& shoulder : data.shoulders) shoulders.append(to_array(shoulder));
        for (const Group& g : data.groups)
            groups.append(py::make_tuple(to_array(g.broken), to_array(g.survivors), g.holding));
        return py::make_tuple(shoulders, groups);
    });
}

void bind_truncated_normal(py::module_& m) {
    m.def("truncated", [](const std::string& name, double low, double high, const Array& x) {
        const TruncatedNormal d(low, high);
        const auto f = name == "logpdf" ? &TruncatedNormal::logpdf
                       : name == "cdf"  ? &TruncatedNormal::cdf
                       : name == "sf"   ? &TruncatedNormal::sf
                                        : &TruncatedNormal::ppf;
        return map(x, [&](double value) { return (d.*f)(value); });
    });
    m.def("truncated_mean",
          [](double low, double high) { return TruncatedNormal(low, high).mean(); });
    m.def("truncated_draws", [](double low, double high, std::size_t n, std::uint64_t seed) {
        const TruncatedNormal d(low, high);
        Array out = empty(n);
        double* to = out.mutable_data();
        released(1, [&](Team& team) {
            parallel_blocks(team, n, 4096, [&](std::size_t begin, std::size_t end) {
                Stream stream(seed, begin);
                for (std::size_t i = begin; i < end; ++i) to[i] = d.draw(stream);
            });
        });
        return out;
    });
}

}  // namespace
}  // namespace duramen::bindings

DURAMEN_BINDINGS(proofload, m) {
    duramen::bindings::bind_likelihood(m);
    duramen::bindings::bind_simulation(m);
    duramen::bindings::bind_truncated_normal(m);
}
