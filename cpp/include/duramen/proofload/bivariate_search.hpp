// The global search of the bivariate likelihood, by multistart. The shoulders pin the means and
// deviations, so its maxima differ in rho, in how far the threshold reaches and in how much
// strength is lost.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "duramen/proofload/bivariate.hpp"

namespace duramen::proofload {

template <std::size_t N>
class BivariateSearch {
   public:
    BivariateSearch(Bivariate<N>& model, const Box& box)
        : model_(model), box_(box), newton_(model.size()), best_x_(newton_.point.x) {
        confine(newton_, model, box);
    }

    // For a box that allows no damage. A low level can leave maxima at both signs of rho.
    void maximise_undamaged() {
        for (double correlation : {0.0, 0.95, -0.95}) {
            Vector<N> x = zeros<N>(model_.size());
            x[1] = x[3] = 1, x[rho] = std::atanh(correlation);
            maximise_from(x);
        }
    }

    // Eleven starts, picked by greedy cover from a grid of 280 on simulated experiments of many
    // designs. `margins` supplies the means and deviations.
    void multistart_few(const Vector<N>& margins) {
        constexpr double starts[][3] = {{0.7, 1.4, 1},    {0.97, 0.15, 0.3}, {0.2, 12, 1},
                                        {-0.4, 0.4, 2.5}, {0.97, 1.4, 1},    {-0.97, 12, 0.1},
                                        {0.7, 2.2, 0.3},  {-0.8, 0.15, 6},   {-0.97, 0.4, 0.1},
                                        {0.97, 0.15, 1},  {0.2, 12, 0.1}};
        for (const auto& [correlation, reach, loss] : starts) {
            Vector<N> x = start(margins, correlation, reach);
            for (std::size_t i = alphas; i < x.size(); ++i) x[i] = model_.alpha_for(x, i, loss);
            maximise_from(x);
        }
    }

    // A grid of rho and eta with each group's best alpha, then other alphas around the winner.
    void multistart_grid(const Vector<N>& margins) {
        std::vector<std::pair<double, double>> tried;
        for (double correlation : {0.7, 0.9, 0.97, 0.2, -0.6, -0.97}) {
            for (double reach : {0.8, 1.4, 0.4, 2.2, 3.5, 0.15, 12.0, 0.05}) {
                Vector<N> x = start(margins, correlation, reach);
                const std::pair cell{x[rho], x[eta]};
                if (std::find(tried.begin(), tried.end(), cell) != tried.end()) continue;
                tried.push_back(cell);
                for (std::size_t i = alphas; i < x.size(); ++i) choose_alpha(x, i);
                maximise_from(x);
            }
        }
        for (std::size_t i = alphas; i < model_.size(); ++i) {
            for (double loss : losses) {
                Vector<N> x = best_x_;
                x[i] = model_.alpha_for(x, i, loss);
                maximise_from(x);
            }
        }
    }

    // Polishes the best point so far.
    Maximum finish() {
        newton_.point.x = best_x_;
        const bool converged = run({1e-12}) == Outcome::converged;
        return {decode(model_, best_x_, box_), best_, converged};
    }

    const Vector<N>& best_x() const { return best_x_; }

   private:
    static constexpr std::size_t rho = Bivariate<N>::rho, eta = Bivariate<N>::eta;
    static constexpr std::size_t alphas = Bivariate<N>::alphas;
    static constexpr double losses[] = {0.1, 0.4, 1, 2.5, 6};

    double inside(std::size_t i, double x) const {
        return std::clamp(x, newton_.lower[i], newton_.upper[i]);
    }

    Vector<N> start(Vector<N> x, double correlation, double reach) const {
        double sum = 0;
        for (std::size_t i = alphas; i < x.size(); ++i) sum += model_.eta_for(x, i, reach);
        x[rho] = inside(rho, std::atanh(correlation));
        x[eta] = inside(eta, sum / static_cast<double>(x.size() - alphas));
        return x;
    }

    void choose_alpha(Vector<N>& x, std::size_t i) {
        double best = -infinity, chosen = 0;
        for (double loss : losses) {
            x[i] = inside(i, model_.alpha_for(x, i, loss));
            const double value = model_.survivor_value(x, i);
            if (value > best) best = value, chosen = x[i];
        }
        x[i] = chosen;
    }

    void maximise_from(const Vector<N>& x) {
        newton_.point.x = x;
        run({1e-5, best_ + 1e-4});
    }

    Outcome run(const Effort& effort) {
        const Outcome outcome =
            newton_.maximise([this](Point<N>& p) { model_.evaluate_anywhere(p); }, effort);
        if (newton_.point.value > best_) best_ = newton_.point.value, best_x_ = newton_.point.x;
        return outcome;
    }

    Bivariate<N>& model_;
    const Box& box_;
    Newton<N> newton_;
    Vector<N> best_x_;
    double best_ = -infinity;
};

}  // namespace duramen::proofload
