#include <pybind11/stl.h>

#include <memory>

#include "duramen/loads/pulses.hpp"
#include "duramen/loads/replayed.hpp"
#include "duramen/loads/residential.hpp"
#include "duramen/loads/simulated.hpp"
#include "duramen/loads/snow.hpp"
#include "duramen/loads/sum.hpp"
#include "histories.hpp"

namespace duramen::bindings {
namespace {

using namespace loads;
using Holder = std::shared_ptr<Load>;

template <class Kind, class... Arguments>
Holder make(Arguments... arguments) {
    return std::make_shared<Kind>(std::move(arguments)...);
}

// The hours and the stress of each hold, for n plain random histories.
py::list sample(const Loading& loading, std::uint64_t seed, std::size_t n) {
    const LoadPtr batch = loading.batch(seed, n);
    py::list histories;
    for (std::size_t i = 0; i < n; ++i) {
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        Stream stream(seed, i);
        const double u[] = {stream.uniform(), stream.uniform(), stream.uniform(), stream.uniform()};
        std::vector<double> hours, stress;
        LifeInputs inputs{u[0], u[1], u[3], stream, i};
        inputs.in_full = true;
        for (const Segment& s : loading.history(*batch, inputs, norm_ppf(u[2]), 1)) {
            hours.push_back(s.hours);
            stress.push_back(s.to);
        }
        histories.append(py::make_tuple(to_array(hours), to_array(stress)));
    }
    return histories;
}

// source(years, key, n) returns two checked arrays. It is called from the study's threads.
Holder simulated(py::function source) {
    return make<Simulated>([source](double years, std::uint64_t key, std::size_t n) -> LoadPtr {
        const WithGil gil;
        const auto [hours, sizes] =
            call_python(source, years, key, n).cast<std::pair<Array, Array>>();
        require(hours.ndim() == 2 && extent(hours, 0) == n && size(hours) == size(sizes),
                "wrong shapes");
        const auto table = std::make_shared<LifeTable>();
        table->hours.assign(hours.data(), hours.data() + size(hours));
        table->sizes.assign(sizes.data(), sizes.data() + size(sizes));
        table->width = extent(hours, 1);
        return table;
    });
}

Holder recorded_snow(const Sizes& maxima, const Sizes& roof, double median,
                     const std::vector<Points>& lighter, const std::vector<Points>& heavier) {
    const auto histories = [](const std::vector<Points>& winters) {
        require(!winters.empty(), "no winters");
        std::vector<History> found;
        for (const auto& [time, size] : winters) found.push_back(to_history(time, size));
        return found;
    };
    return make<RecordedSnow>(maxima, roof, median, histories(lighter), histories(heavier));
}

}  // namespace

DURAMEN_BINDINGS(loads, m) {
    py::class_<Occupancy>(m, "Occupancy").def(py::init<double, double, double>());
    py::class_<Gumbel>(m, "Gumbel").def(py::init<double, double>());
    py::class_<Sizes>(m, "Sizes")
        .def(py::init([](const Array& quantiles, double first, double step) {
            require(size(quantiles) > 1, "too few quantiles");
            return Sizes({quantiles.data(), quantiles.data() + size(quantiles)}, first, step);
        }))
        .def("divide", &Sizes::divide)
        .def("once_in",
             [](const Sizes& sizes, double periods) { return sizes(return_level(periods)); });
    py::class_<Load, Holder>(m, "Load").def(py::init<>());
    py::class_<Loading>(m, "Loading")
        .def(py::init<Holder, double, double, double, double, double, double>())
        .def("sample", &sample);
    m.def("gusts", &gusts);
    m.def("residential", &make<Residential, Occupancy, Occupancy, double>);
    m.def("snow", &make<Snow, Gumbel, double, double, std::size_t, double, double>);
    m.def("recorded_snow", &recorded_snow);
    m.def("pulses", &make<Pulses, Sizes, std::optional<Sizes>, double, double>);
    m.def("replayed", [](const Array& time, const Array& size, const Sizes& factor) {
        return make<Replayed>(to_history(time, size), factor);
    });
    m.def("simulated", &simulated);
    m.def("sum", [](const std::vector<std::pair<double, Holder>>& terms) {
        require(!terms.empty(), "no loads");
        return make<Sum>(Sum::Terms(terms.begin(), terms.end()));
    });
}

}  // namespace duramen::bindings
