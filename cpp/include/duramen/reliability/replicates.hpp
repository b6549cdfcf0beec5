// A sampler's replicates, of which the first are kept: a search for a target comes back to the same
// lives at other phi, and so does each block of the draws.
#pragma once

#include <atomic>
#include <cstddef>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "duramen/reliability/sampler.hpp"

namespace duramen::reliability {

// Several studies may use one at once.
class Replicates {
   public:
    Replicates(std::unique_ptr<const Sampler> sampler, std::size_t most_bytes)
        : sampler_(std::move(sampler)), most_bytes_(most_bytes) {}

    // Those of `futures`, which have no past, each after this one. They are not kept.
    Replicates(std::shared_ptr<Replicates> futures, SharedPast past)
        : futures_(std::move(futures)), past_(std::move(past)), most_bytes_(0) {}

    const Sampler& sampler() const { return past_ ? futures_->sampler() : *sampler_; }
    bool has_past() const { return past_ || sampler().exposure().own_past; }
    std::size_t bytes() const { return bytes_; }

    std::shared_ptr<const Replicate> get(std::size_t batch, std::size_t round, Team& team) {
        if (past_) {
            return std::make_shared<const Replicate>(past_->before(
                *futures_->get(batch, round, team), sampler().exposure(), batch, round, team));
        }
        const Key key{batch, round};
        {
            const std::lock_guard<std::mutex> lock(mutex_);
            if (const auto found = kept_.find(key); found != kept_.end()) return found->second;
        }
        const auto made = std::make_shared<const Replicate>(sampler_->make(batch, round, team));
        const std::size_t bytes = made->bytes();
        const std::lock_guard<std::mutex> lock(mutex_);
        if (bytes_ + bytes <= most_bytes_ && kept_.emplace(key, made).second) bytes_ += bytes;
        return made;
    }

   private:
    using Key = std::pair<std::size_t, std::size_t>;

    std::unique_ptr<const Sampler> sampler_;
    std::shared_ptr<Replicates> futures_;
    std::optional<SharedPast> past_;
    std::mutex mutex_;
    std::map<Key, std::shared_ptr<const Replicate>> kept_;
    std::size_t most_bytes_;
    // It starts at about the size of the sampler and its load's tables.
    std::atomic<std::size_t> bytes_ = 200'000;
};

}  // namespace duramen::reliability
