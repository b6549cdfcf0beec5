// The native threads that several Python threads share; see duramen/inference/parallel.py.
#pragma once

#include <algorithm>
#include <atomic>
#include <stdexcept>

namespace duramen::bindings {

// Each Python worker that has joined gets an equal part of the threads that its call asks for.
// The workers can also be stopped together, since Ctrl-C reaches only Python's main thread.
class ThreadBudget {
   public:
    // The budget that the calling thread has joined, or null.
    static ThreadBudget* current() { return current_; }

    void join(int worker_index) {
        current_ = this;
        worker_index_ = worker_index;
        ++workers_;
    }

    void leave() {
        current_ = nullptr;
        --workers_;
    }

    // The calling worker's part of `threads`. It throws once the workers are stopped.
    int share(int threads) const {
        if (stopped_) throw std::runtime_error("stopped with the other workers");
        const int workers = std::max(workers_.load(), 1);
        return std::max((threads + worker_index_ % workers) / workers, 1);
    }

    void stop() { stopped_ = true; }
    bool stopped() const { return stopped_; }

   private:
    static inline thread_local ThreadBudget* current_ = nullptr;
    static inline thread_local int worker_index_ = 0;
    std::atomic<int> workers_{0};
    std::atomic<bool> stopped_{false};
};

}  // namespace duramen::bindings
