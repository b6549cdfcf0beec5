// Python threads that run jobs side by side; see duramen/inference/together.py.
#pragma once

#include <algorithm>
#include <atomic>
#include <stdexcept>

namespace duramen::bindings {

// Their calls into the core share the threads that each asks for, and can be stopped together,
// since Ctrl-C reaches only Python's main thread.
class Crew {
   public:
    // The calling thread's, if it has one.
    static Crew* own() { return own_; }

    void join(int seat) {
        own_ = this;
        seat_ = seat;
        ++present_;
    }

    void leave() {
        own_ = nullptr;
        --present_;
    }

    // The calling thread's part of `threads`. It throws once the crew is stopped.
    int share(int threads) const {
        if (stopped_) throw std::runtime_error("stopped with the rest of its crew");
        const int present = std::max(present_.load(), 1);
        return std::max((threads + seat_ % present) / present, 1);
    }

    void stop() { stopped_ = true; }
    bool stopped() const { return stopped_; }

   private:
    static inline thread_local Crew* own_ = nullptr;
    static inline thread_local int seat_ = 0;
    std::atomic<int> present_{0};
    std::atomic<bool> stopped_{false};
};

}  // namespace duramen::bindings
