#include "duramen/reliability/failures.hpp"

#include <pybind11/stl.h>

#include "histories.hpp"

namespace duramen::bindings {

DURAMEN_BINDINGS(failures, m) {
    using namespace reliability;
    // For each batch, the two arrays of its `Failures`, flat.
    m.def("by_sample", [](const Study& study, const Kernel& kernel, const Array& rows,
                          const Schedule& schedule, std::size_t rounds, int threads) {
        const std::size_t n = rows_of(rows, kernel.width);
        require(n > 0 && n <= group_size, "the draws must fill no more than one group");
        require(study.replicates().sampler().times() == 1, "the lives must not be cut");
        const double* table = rows.data();
        std::vector<Failures> found(batches);
        released(threads, [&](Team& team) {
            parallel_for(team, batches, [&](std::size_t batch) {
                found[batch] = failures(study, kernel, table, n, schedule, batch, rounds, team);
            });
        });
        py::list result;
        for (const Failures& each : found)
            result.append(py::make_tuple(to_array(each.variables), to_array(each.probabilities)));
        return result;
    });
}

}  // namespace duramen::bindings
