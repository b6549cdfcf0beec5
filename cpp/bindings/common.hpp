// What every binding file shares. Python validates; these files only convert.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstddef>
#include <stdexcept>
#include <utility>
#include <vector>

#include "duramen/core/threads.hpp"
#include "gil.hpp"
#include "thread_budget.hpp"

namespace py = pybind11;

namespace duramen::bindings {

// Converts any layout or numeric type. Arrays that come off a network, as Dask's do, can start at
// any byte, so alignment is asked for too.
template <class T>
using ArrayOf = py::array_t<T, int{py::array::c_style | py::array::forcecast} |
                                   py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
using Array = ArrayOf<double>;

inline std::size_t size(const py::array& a) { return static_cast<std::size_t>(a.size()); }

inline std::size_t extent(const py::array& a, int axis) {
    return static_cast<std::size_t>(a.shape(axis));
}

// An uninitialised array of the given extents.
template <class... Extents>
Array empty(Extents... extents) {
    return Array(std::vector<py::ssize_t>{static_cast<py::ssize_t>(extents)...});
}

inline Array to_array(const std::vector<double>& values) {
    return Array(static_cast<py::ssize_t>(values.size()), values.data());
}

// std::invalid_argument reaches Python as duramen.InputError.
inline void require(bool holds, const char* message) {
    if (!holds) throw std::invalid_argument(message);
}

// Runs work(team) without the GIL; Ctrl-C raises KeyboardInterrupt at the team's next check.
// Take pointers from arrays before the call: `work` must not touch Python objects.
template <class Work>
auto released(int threads, Work&& work) {
    const ThreadBudget* budget = ThreadBudget::current();
    const auto share = [&] { return budget ? budget->share(threads) : threads; };
    Team team(share(), [&] {
        team.grow(share());
        const WithGil gil;
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
    const WithoutGil release;
    return work(team);
}

using Binder = void (*)(py::module_&);

inline std::vector<std::pair<const char*, Binder>>& subjects() {
    static std::vector<std::pair<const char*, Binder>> all;
    return all;
}

}  // namespace duramen::bindings

// DURAMEN_BINDINGS(name, m) { m.def(...); } defines the submodule duramen._core.name.
#define DURAMEN_BINDINGS(name, m)                                                  \
    static void bind_##name(py::module_&);                                         \
    [[maybe_unused]] static const bool registered_##name =                         \
        (::duramen::bindings::subjects().emplace_back(#name, &bind_##name), true); \
    static void bind_##name(py::module_& m)
