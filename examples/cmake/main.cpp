// How often a normal load exceeds a correlated normal strength: simulated on two threads from
// keyed streams, beside the exact answer. Then empirical likelihood tests the simulated mean.
#include <Eigen/Core>
#include <cstdio>

#include "duramen/core/random.hpp"
#include "duramen/core/special.hpp"
#include "duramen/core/threads.hpp"
#include "duramen/empirical/dual.hpp"

int main() {
    constexpr int batches = 100, pieces = 10000;
    const Eigen::Vector2d mean{45.0, 20.0};                 // strength and load, MPa
    const Eigen::Matrix2d factor{{10.0, 0.0}, {1.0, 4.0}};  // of their covariance
    const Eigen::Vector2d margin{1.0, -1.0};

    Eigen::ArrayXd failures = Eigen::ArrayXd::Zero(batches);
    duramen::Team team(2);
    duramen::parallel_for(team, batches, [&](std::size_t batch) {
        duramen::Stream stream(1, batch);
        for (int i = 0; i < pieces; ++i) {
            const Eigen::Vector2d z{stream.normal(), stream.normal()};
            failures(static_cast<Eigen::Index>(batch)) += margin.dot(mean + factor * z) < 0;
        }
    });

    const double simulated = failures.mean() / pieces;
    const double exact =
        duramen::norm_cdf(-margin.dot(mean) / (factor.transpose() * margin).norm());
    std::printf("probability of failure: simulated %.5f, exact %.5f\n", simulated, exact);

    const Eigen::MatrixXd departures = failures / pieces - exact;
    const double statistic = duramen::empirical::solve(departures, {}, team).statistic;
    std::printf("empirical likelihood ratio, chi-squared on 1 degree of freedom: %.2f\n",
                statistic);
    return statistic < 16 ? 0 : 1;
}
