// Releasing and taking Python's lock, safely also while the interpreter exits.
//
// Before 3.14, an exiting interpreter ends any daemon thread that asks for the lock, by
// pthread_exit. That unwinds the stack, which aborts the process at the first destructor or
// catch (...) on the way. So such a thread is made to sleep for good instead, as 3.14 does itself.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

namespace duramen::bindings {

[[noreturn]] inline void sleep_until_exit() {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

// Runs `call`, which uses Python's C API and throws nothing. Only pthread_exit can unwind from it.
template <class Call>
[[gnu::noinline]] void outlasting_exit(Call&& call) {
    struct Guard {
        bool returned = false;
        ~Guard() {
            if (!returned) sleep_until_exit();
        }
    } guard;
    call();
    guard.returned = true;
}

// Releases the lock for its lifetime.
class WithoutGil {
   public:
    WithoutGil() : state_(PyEval_SaveThread()) {}
    WithoutGil(const WithoutGil&) = delete;
    ~WithoutGil() {
        outlasting_exit([this] { PyEval_RestoreThread(state_); });
    }

   private:
    PyThreadState* state_;
};

// Holds the lock for its lifetime, on any thread.
class WithGil {
   public:
    WithGil() {
        // An interpreter that is exiting cannot take on a thread that it does not know.
        if (!Py_IsInitialized() && PyGILState_GetThisThreadState() == nullptr) sleep_until_exit();
        outlasting_exit([this] { state_ = PyGILState_Ensure(); });
    }
    WithGil(const WithGil&) = delete;
    ~WithGil() { PyGILState_Release(state_); }

   private:
    PyGILState_STATE state_{};
};

// Returns function(arguments...). Python code gives up the lock and takes it again as it runs.
template <class... Arguments>
pybind11::object call_python(pybind11::handle function, Arguments&&... arguments) {
    const pybind11::tuple packed = pybind11::make_tuple(std::forward<Arguments>(arguments)...);
    PyObject* result = nullptr;
    outlasting_exit([&] { result = PyObject_CallObject(function.ptr(), packed.ptr()); });
    if (result == nullptr) throw pybind11::error_already_set();
    return pybind11::reinterpret_steal<pybind11::object>(result);
}

}  // namespace duramen::bindings
