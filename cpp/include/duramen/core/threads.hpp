// Threads that live for one call, so that a forked child inherits no pool.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace duramen {

// How one call may run: on how many threads, and how it learns of an interrupt.
class Team {
   public:
    // `poll` runs only on the constructing thread, about every 50 ms, and throws to stop the work.
    explicit Team(int threads = 1, std::function<void()> poll = {})
        : threads_(static_cast<std::size_t>(std::max(threads, 1))), poll_(std::move(poll)) {}

    std::size_t threads() const { return threads_; }

    // For `poll` to call when cores have come free. Work under way takes on the further threads.
    void grow(int threads) { threads_ = std::max(threads_, static_cast<std::size_t>(threads)); }

    // Throws if the work should stop. It costs about 30 ns: call it inside any long item.
    void check() {
        if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
        if (!poll_ || std::this_thread::get_id() != owner_) return;
        const auto now = Clock::now();
        if (now - polled_ < period) return;
        polled_ = now;
        poll_();
    }

    // The same at every 1,024th step, for a loop whose steps are short.
    void check(std::size_t step) {
        if (step % 1024 == 1023) check();
    }

    // Calls body(i) for each i in [0, n), in any order, and rethrows the first exception.
    // Not to be nested. Results must depend on i alone, never on the thread.
    void for_each(std::size_t n, const std::function<void(std::size_t)>& body) {
        std::atomic<std::size_t> next{0};
        std::mutex mutex;
        std::condition_variable finished;
        std::size_t done = 0;
        std::exception_ptr error;
        const auto guarded = [&](const auto& work) {
            try {
                work();
            } catch (...) {
                const std::lock_guard<std::mutex> lock(mutex);
                if (!error) error = std::current_exception();
                stopped_ = true;
            }
        };
        const auto drain = [&](const auto& between) {
            for (std::size_t i; (i = next++) < n;) {
                check();
                between(n - i);
                body(i);
            }
        };
        const auto help = [&] {
            guarded([&] { drain([](std::size_t) {}); });
            const std::lock_guard<std::mutex> lock(mutex);
            ++done;
            finished.notify_one();
        };

        std::vector<std::thread> workers;
        const auto hire = [&](std::size_t left) {
            try {
                while (workers.size() + 1 < std::min(threads_, left)) workers.emplace_back(help);
            } catch (const std::system_error&) {
                // The system has no more threads to give; those started do all the work.
                threads_ = workers.size() + 1;
            }
        };
        guarded([&] { drain(hire); });
        guarded([&] {
            for (;; check()) {
                std::unique_lock<std::mutex> lock(mutex);
                if (finished.wait_for(lock, period, [&] { return done == workers.size(); })) return;
            }
        });
        for (auto& worker : workers) worker.join();
        stopped_ = false;
        if (error) std::rethrow_exception(error);
    }

   private:
    using Clock = std::chrono::steady_clock;
    struct Stopped {};
    static constexpr std::chrono::milliseconds period{50};

    std::size_t threads_;
    std::function<void()> poll_;
    std::thread::id owner_ = std::this_thread::get_id();
    Clock::time_point polled_ = Clock::now();
    std::atomic<bool> stopped_{false};
};

// body(i) for each i in [0, n).
template <class Body>
void parallel_for(Team& team, std::size_t n, Body&& body) {
    team.for_each(n, std::ref(body));
}

// body(begin, end) over [0, n) in blocks of a fixed size, for items too small to hand out singly.
template <class Body>
void parallel_blocks(Team& team, std::size_t n, std::size_t block, Body&& body) {
    team.for_each((n + block - 1) / block,
                  [&](std::size_t i) { body(i * block, std::min(n, (i + 1) * block)); });
}

}  // namespace duramen
