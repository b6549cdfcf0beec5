#include <map>
#include <string>

#include "common.hpp"
#include "duramen/core/quadrature.hpp"
#include "duramen/core/random.hpp"
#include "duramen/core/special.hpp"

#define DURAMEN_KERNELS "core_kernels.hpp"
#include "duramen/core/each_isa.hpp"

namespace duramen::bindings {
namespace {

Array vector_function(const std::string& name, const Array& x) {
    Array y(std::vector<py::ssize_t>(x.shape(), x.shape() + x.ndim()));
    DURAMEN_DISPATCH(apply)(name, x.data(), y.mutable_data(), size(x));
    return y;
}

Array variates(const std::string& name, std::uint64_t seed, std::uint64_t key, std::size_t n,
               double shape) {
    Stream stream(seed, key);
    std::vector<double> x(n);
    for (double& value : x) {
        value = name == "normal"  ? stream.normal()
                : name == "gamma" ? stream.gamma(shape)
                                  : stream.uniform();
    }
    return to_array(x);
}

void translate(std::exception_ptr thrown) {
    try {
        if (thrown) std::rethrow_exception(thrown);
    } catch (const std::invalid_argument& error) {
        py::set_error(py::module_::import("duramen.errors").attr("InputError"), error.what());
    }
}

}  // namespace
}  // namespace duramen::bindings

PYBIND11_MODULE(_core, m) {
    using namespace duramen;
    py::register_local_exception_translator(&bindings::translate);
    m.def("active_isa", [] { return isa_name(active_isa()); });
    m.def("best_isa", [] { return isa_name(best_isa()); });
    m.def("vector_function", &bindings::vector_function);
    m.def("variates", &bindings::variates);
    m.def("norm_ppf_log", &norm_ppf_log);
    m.def("integrate_power", [](double power) {
        return integrate<16>([=](double x) { return std::pow(x, power); }, 0, 2);
    });
    using bindings::ThreadBudget;
    py::class_<ThreadBudget>(m, "ThreadBudget")
        .def(py::init<>())
        .def_static("joined", [] { return ThreadBudget::current() != nullptr; })
        .def("join", &ThreadBudget::join)
        .def("leave", &ThreadBudget::leave)
        .def("stop", &ThreadBudget::stop)
        .def_property_readonly("stopped", &ThreadBudget::stopped);
    // Subjects register in an order that is the linker's choice, but `staged` derives a class from
    // one of `calibrate`. So they are bound by name.
    const std::map<std::string, bindings::Binder> by_name(bindings::subjects().begin(),
                                                          bindings::subjects().end());
    for (const auto& [name, bind] : by_name) {
        py::module_ submodule = m.def_submodule(name.c_str());
        bind(submodule);
    }
}
