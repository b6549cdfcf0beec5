// Which pieces the lives carry, for a model that samples them.
//
// This is stratified sampling with unequal allocation. The space of a piece's normals is cut into
// cells, and a small cell in a tail may get nearly as many pieces as the bulk. So failures that
// need a rare piece are seen, and the weights still add up to exactly those of the lives.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "duramen/core/sobol.hpp"
#include "duramen/core/special.hpp"
#include "duramen/reliability/replicate.hpp"

namespace duramen::reliability {

struct Cell {
    // The ends of each of the first normals, as probabilities. The rest are free.
    std::vector<double> low, high;
    // So many neighbouring lives share one piece from it: a power of two.
    std::size_t lives;

    double probability() const {
        double product = 1;
        for (std::size_t k = 0; k < low.size(); ++k) product *= high[k] - low[k];
        return product;
    }
    double inside(std::size_t k, double u) const {
        return std::clamp(low[k] + (high[k] - low[k]) * u, 1e-300, 1 - 1e-16);
    }
};

// The lives' own pieces, moved into a cell. They are spread evenly over all that chose the lives.
inline void move_into(const Cell& cell, const Replicate& replicate,
                      std::vector<WeightedSample>& pieces) {
    const std::size_t moved = cell.low.size();
    std::vector<double> normals;
    for (const WeightedSample& piece : replicate.samples) {
        for (std::size_t k = 0; k < moved; ++k)
            normals.push_back(cell.inside(k, norm_cdf(piece.normals[k])));
    }
    simd::take_scores(normals.data(), normals.size());
    const double* next = normals.data();
    for (WeightedSample piece : replicate.samples) {
        for (std::size_t k = 0; k < moved; ++k) piece.normals[k] = *next++;
        piece.weight *= cell.probability();
        pieces.push_back(piece);
    }
}

// New pieces from a cell. Each goes to one life of a group, by their weights, and stands for all.
inline void draw_from(const Cell& cell, const Replicate& replicate, Stream stream,
                      std::size_t round, std::vector<WeightedSample>& pieces) {
    const std::size_t lives = std::min(cell.lives, replicate.samples.size());
    const std::size_t groups = replicate.samples.size() / lives;
    const Sobol points(stream);
    constexpr std::size_t width = WeightedSample{}.normals.size();
    std::vector<double> normals;
    normals.reserve(groups * width);
    for (std::size_t i = 0; i < groups; ++i) {
        Sobol::Point u = points[static_cast<std::uint32_t>(round * groups + i)];
        const double place = u[0] * static_cast<double>(groups);
        const WeightedSample* group = &replicate.samples[static_cast<std::size_t>(place) * lives];
        double weight = 0;
        for (std::size_t j = 0; j < lives; ++j) weight += group[j].weight;
        double left = (place - std::floor(place)) * weight;
        std::size_t chosen = 0;
        while (chosen + 1 < lives && (left -= group[chosen].weight) > 0) ++chosen;

        WeightedSample piece = group[chosen];
        for (std::size_t k = 0; k < cell.low.size(); ++k) u[k + 1] = cell.inside(k, u[k + 1]);
        normals.insert(normals.end(), u.begin() + 1, u.begin() + 1 + width);
        piece.weight = weight * cell.probability();
        piece.uniform =
            std::fmod(piece.uniform + static_cast<double>(pieces.size()) * loads::golden_step, 1.0);
        pieces.push_back(piece);
    }
    simd::take_scores(normals.data(), normals.size());
    for (std::size_t i = 0; i < groups; ++i)
        std::copy_n(&normals[i * width], width, pieces[pieces.size() - groups + i].normals.begin());
}

// Pieces from cells that fill the space, the bulk first. Without cells, the lives' own. Only the
// `first` pass over them may use those. The rounds of one `key` go on along its Sobol' points.
inline std::vector<WeightedSample> place_pieces(const std::vector<Cell>& cells,
                                                const Replicate& replicate, std::uint64_t key,
                                                std::size_t round, bool first) {
    if (cells.empty()) return replicate.samples;
    std::vector<WeightedSample> pieces;
    for (std::size_t k = 0; k < cells.size(); ++k) {
        if (first && k == 0 && cells[k].lives == 1) {
            move_into(cells[k], replicate, pieces);
        } else {
            draw_from(cells[k], replicate, Stream(key, k), round, pieces);
        }
    }
    return pieces;
}

// The pieces of one pass over a round's lives.
struct Allocation {
    std::vector<Cell> cells;
    // A pass with more pieces counts for more.
    std::size_t worth;
};

// A model's passes in each round; those of the last go on. A draw stops after any pass that leaves
// it precise enough. Few draws outlast the first, and for so few, new pieces cost less than new
// lives. So later passes may have more pieces, and may put them on the same lives again.
class Schedule {
   public:
    explicit Schedule(std::vector<std::vector<Allocation>> rounds) : rounds_(std::move(rounds)) {}

    const std::vector<Allocation>& passes(std::size_t round) const {
        return rounds_[std::min(round, rounds_.size() - 1)];
    }

    // Their weights add up to the pass's worth.
    std::vector<WeightedSample> place(const Replicate& replicate, std::uint64_t seed,
                                      std::size_t batch, std::size_t round,
                                      std::size_t pass) const {
        const Allocation& allocation = passes(round)[pass];
        const std::uint64_t key = Stream(seed, batch, 8, pass, allocation.cells.size()).bits();
        std::vector<WeightedSample> pieces =
            place_pieces(allocation.cells, replicate, key, round, pass == 0);
        for (WeightedSample& piece : pieces) piece.weight *= static_cast<double>(allocation.worth);
        return pieces;
    }

   private:
    std::vector<std::vector<Allocation>> rounds_;
};

}  // namespace duramen::reliability
