#include <string>

#include "duramen/damage/canadian/model.hpp"
#include "duramen/damage/gamma/model.hpp"
#include "duramen/damage/us/model.hpp"
#include "histories.hpp"

namespace duramen::bindings {
namespace {

using namespace damage;

// each(i, team) for n pieces.
template <class Each>
Array per_piece(std::size_t n, int threads, Each each) {
    Array result = empty(n);
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_for(team, n, [&](std::size_t i) { out[i] = each(i, team); });
    });
    return result;
}

// The three operations on a table with one row of `Columns` effects per piece.
template <std::size_t Columns, class Make>
void bind_pieces(py::module_& m, const std::string& model, Make make) {
    m.def((model + "_strength").c_str(), [=](const Array& effects, double rate, int threads) {
        const double* rows = effects.data();
        return per_piece(rows_of(effects, Columns), threads, [&](std::size_t i, Team&) {
            return make(rows + i * Columns).strength(rate);
        });
    });
    m.def((model + "_time").c_str(),
          [=](const Array& effects, const Array& time, const Array& stress, int threads) {
              const History history = to_history(time, stress);
              const double* rows = effects.data();
              return per_piece(rows_of(effects, Columns), threads, [&](std::size_t i, Team& team) {
                  return time_to_failure(make(rows + i * Columns), history, team);
              });
          });
    m.def((model + "_damage").c_str(), [=](const Array& effects, const Array& time,
                                           const Array& stress, const Array& at, int threads) {
        const History history = to_history(time, stress);
        const std::size_t n = rows_of(effects, Columns), count = size(at);
        Array result = empty(n, count);
        const double *rows = effects.data(), *times = at.data();
        double* out = result.mutable_data();
        released(threads, [&](Team& team) {
            parallel_for(team, n, [&](std::size_t i) {
                damage_path(make(rows + i * Columns), history, times, count, out + i * count, team);
            });
        });
        return result;
    });
}

GammaProcess to_gamma(const Array& row) {
    require(size(row) == 10, "wrong number of parameters");
    return GammaProcess::from_row(row.data());
}

void bind_gamma(py::module_& m) {
    m.def("gamma_shape", [](const Array& row, const Array& time, const Array& stress,
                            const Array& at, int threads) {
        const GammaProcess model = to_gamma(row);
        const History history = to_history(time, stress);
        const double* times = at.data();
        return per_piece(size(at), threads, [&](std::size_t i, Team& team) {
            return model.shape(loads::head(history, times[i]), team);
        });
    });
    m.def("gamma_probability", [](const Array& row, const Array& shapes) {
        const GammaProcess model = to_gamma(row);
        const double* eta = shapes.data();
        return per_piece(size(shapes), 1,
                         [&](std::size_t i, Team&) { return model.failure_probability(eta[i]); });
    });
    m.def("gamma_strength",
          [](const Array& row, std::uint64_t seed, std::size_t n, double rate, int threads) {
              const GammaProcess model = to_gamma(row);
              return per_piece(n, threads, [&](std::size_t i, Team&) {
                  return GammaPiece(model, seed, i).strength(rate);
              });
          });
    m.def("gamma_time", [](const Array& row, std::uint64_t seed, std::size_t n, const Array& time,
                           const Array& stress, int threads) {
        const GammaProcess model = to_gamma(row);
        const History history = to_history(time, stress);
        const double final_shape =
            released(1, [&](Team& team) { return model.shape(history, team); });
        return per_piece(n, threads, [&](std::size_t i, Team& team) {
            return GammaPiece(model, seed, i).time_to_failure(history, final_shape, team);
        });
    });
    m.def("gamma_damage", [](const Array& row, std::uint64_t seed, std::size_t n,
                             const Array& shapes, int threads) {
        const GammaProcess model = to_gamma(row);
        const double* eta = shapes.data();
        const std::size_t count = size(shapes);
        return per_piece(n * count, threads, [&](std::size_t i, Team&) {
            return GammaPiece(model, seed, i / count).damage(eta[i % count]);
        });
    });
}

}  // namespace

DURAMEN_BINDINGS(damage, m) {
    m.attr("standard_rate") = damage::standard_rate;
    bind_pieces<3>(m, "us", [](const double* r) { return UsPiece{r[0], r[1], r[2]}; });
    bind_pieces<6>(m, "canadian", [](const double* r) {
        return CanadianPiece(r[0], r[1], r[2], r[3], r[4], r[5]);
    });
    bind_gamma(m);
}

}  // namespace duramen::bindings
