#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <cfloat>
#include <cstdint>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>

#include "common.hpp"
#include "duramen/strength/assembly.hpp"
#include "duramen/strength/censored_goodness.hpp"
#include "duramen/strength/censored_likelihood.hpp"
#include "duramen/strength/distributions.hpp"
#include "duramen/strength/goodness.hpp"

namespace duramen::bindings {
namespace {

using namespace strength;
using Indices = ArrayOf<std::int64_t>;
using Flags = ArrayOf<bool>;

Parameters parameters(const double* p) { return {p[0], p[1], p[2], p[3], p[4], p[5], p[6]}; }

template <class Distribution>
Distribution make(const double* p) {
    if constexpr (std::is_same_v<Distribution, PseudoTruncatedMixture>) {
        return {
            p[0], {p[1], p[2], p[3], p[4], p[5]}, {p[6], p[7], p[8], p[9], p[10]}, p[11], p[12]};
    } else {
        return Distribution(parameters(p));
    }
}

// Row i of the result is body(distribution of table row rows[i], i, out). Without `rows`, every
// item uses row 0.
template <class Distribution>
Array each(const Array& table, const std::optional<Indices>& rows, std::size_t n, std::size_t width,
           const std::function<void(const Distribution&, std::size_t, double*)>& body) {
    constexpr std::size_t columns = std::is_same_v<Distribution, PseudoTruncatedMixture> ? 13 : 7;
    require(table.ndim() == 2 && extent(table, 1) == columns && (!rows || size(*rows) == n),
            "the parameter table has the wrong shape");
    Array result = empty(n, width);
    double* out = result.mutable_data();
    const double* p = table.data();
    const std::int64_t* row = rows ? rows->data() : nullptr;
    const std::size_t count = extent(table, 0);
    released(1, [&](Team& team) {
        std::optional<Distribution> distribution;
        for (std::size_t i = 0, current = 0; i < n; ++i) {
            if (i % 16 == 15) team.check();
            const auto wanted = static_cast<std::size_t>(row ? row[i] : 0);
            if (!distribution || wanted != current) {
                require(wanted < count, "no such row of parameters");
                distribution.emplace(make<Distribution>(p + columns * (current = wanted)));
            }
            body(*distribution, i, out + i * width);
        }
    });
    return result;
}

template <class D>
Array univariate(const std::string& what, const Array& table, const std::optional<Indices>& rows,
                 const Array& values) {
    double (*f)(const D&, double) = nullptr;
    if (what == "logpdf") f = [](const D& d, double x) { return d.log_pdf(x); };
    if (what == "logcdf") f = [](const D& d, double x) { return d.log_cdf(x); };
    if (what == "logsf") f = [](const D& d, double x) { return d.log_sf(x); };
    if (what == "ppf") f = [](const D& d, double p) { return quantile(d, p, false); };
    if (what == "isf") f = [](const D& d, double p) { return quantile(d, p, true); };
    if (what == "moment") f = raw_moment<D>;
    require(f, "unknown function");
    const double* x = values.data();
    return each<D>(table, rows, size(values), 1, [&](const D& d, std::size_t i, double* out) {
        *out = std::isnan(x[i]) ? not_a_number : f(d, x[i]);
    });
}

template <class D>
void bind_univariate(py::module_& m, const std::string& name) {
    using Rows = const std::optional<Indices>&;
    m.def(name.c_str(), &univariate<D>);
    m.def((name + "_summary").c_str(), [](const Array& table, Rows rows, std::size_t n) {
        return each<D>(table, rows, n, 4, [](const D& d, std::size_t, double* out) {
            std::copy_n(summary(d).begin(), 4, out);
        });
    });
    m.def((name + "_sample").c_str(),
          [](const Array& table, Rows rows, std::size_t n, std::uint64_t seed) {
              Stream stream(seed);
              return each<D>(table, rows, n, 1,
                             [&](const D& d, std::size_t, double* out) { *out = d.draw(stream); });
          });
}

Array joint(const std::string& what, const Array& table, const std::optional<Indices>& rows,
            const Array& moe, const Array& mor) {
    require(size(moe) == size(mor), "moe and mor differ in size");
    const auto f = what == "logpdf"   ? &GaussianWeibull::log_pdf
                   : what == "logcdf" ? &GaussianWeibull::log_cdf
                                      : &GaussianWeibull::log_sf;
    const double *x = moe.data(), *w = mor.data();
    return each<GaussianWeibull>(
        table, rows, size(moe), 1, [&](const GaussianWeibull& d, std::size_t i, double* out) {
            *out = std::isnan(x[i]) || std::isnan(w[i]) ? not_a_number : (d.*f)(x[i], w[i]);
        });
}

Array joint_moments(const Array& table, const std::optional<Indices>& rows, std::size_t n) {
    return each<GaussianWeibull>(table, rows, n, 5,
                                 [](const GaussianWeibull& d, std::size_t, double* out) {
                                     std::copy_n(d.moments().begin(), 5, out);
                                 });
}

Array joint_sample(const Array& table, const std::optional<Indices>& rows, std::size_t n,
                   std::uint64_t seed) {
    Stream stream(seed);
    return each<GaussianWeibull>(table, rows, n, 2,
                                 [&](const GaussianWeibull& d, std::size_t, double* out) {
                                     std::copy_n(d.draw(stream).begin(), 2, out);
                                 });
}

// Status, failures, shape, scale, log-likelihood, and the covariance of log shape and log scale.
using WeibullRow = std::array<double, 8>;

WeibullRow as_row(WeibullFit fit, double unit, double failures) {
    double scale = unit * std::exp(fit.location);
    if (fit.status == FitStatus::converged && !(scale > 0 && scale < infinity)) {
        fit = {FitStatus::unconverged};
        scale = not_a_number;
    }
    return {static_cast<double>(fit.status),
            failures,
            fit.shape,
            scale,
            fit.loglik,
            fit.var_shape,
            fit.covariance,
            fit.var_scale};
}

WeibullRow weibull_row(const double* w, const bool* censored, std::size_t n, std::size_t keep,
                       bool regression, Team& team) {
    require(keep <= n, "the tail cannot hold more values than the sample");
    const LogSample sample =
        keep ? log_sample(w, censored, n, keep, regression, team) : LogSample{};
    return as_row(fit_weibull(sample, regression), sample.unit,
                  static_cast<double>(sample.failed.size()));
}

// The fit to observations, and its two distances.
std::pair<WeibullRow, std::array<double, 2>> weibull_censored(const Array& lows, const Array& highs,
                                                              std::size_t keep, bool regression) {
    require(size(lows) == size(highs), "the arrays differ in size");
    std::vector<Observation> observations(size(lows));
    for (std::size_t i = 0; i < observations.size(); ++i) {
        observations[i] = {lows.data()[i], highs.data()[i], 1};
        require(observations[i].low <= observations[i].high, "an interval is empty");
    }
    return released(1, [&](Team& team) {
        tally(observations, team);
        cut_tail(observations, static_cast<double>(keep));
        const CensoredFit found = fit_censored(observations, regression);
        return std::pair(as_row(found.fit, found.unit, found.failures),
                         censored_distances(observations, found));
    });
}

using Values = std::vector<double>;

Array simulated_censored_distances(
    const std::array<double, 2>& model,
    const std::tuple<double, double, Values, Values, Values, Values>& how, std::size_t n,
    std::size_t keep, bool regression, std::uint64_t seed, std::size_t first, std::size_t count,
    int threads) {
    const auto recording = std::apply([](auto&&... parts) { return Recording{parts...}; }, how);
    require(keep >= 2 && recording.lows.size() == recording.highs.size() &&
                recording.limits.size() == recording.chances.size(),
            "the recording's arrays differ in size");
    Array result = empty(count, 2);
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_for(team, count, [&](std::size_t i) {
            Stream stream(seed, first + i);
            const auto drawn = null_censored_distances({model[0], model[1]}, recording, n, keep,
                                                       regression, stream, team);
            std::copy_n(drawn.begin(), 2, out + 2 * i);
        });
    });
    return result;
}

WeibullRow weibull(const Array& values, const std::optional<Flags>& censored, std::size_t keep,
                   bool regression) {
    require(!censored || size(*censored) == size(values), "censored has the wrong size");
    const double* w = values.data();
    const bool* flags = censored ? censored->data() : nullptr;
    const std::size_t n = size(values);
    return released(1,
                    [&](Team& team) { return weibull_row(w, flags, n, keep, regression, team); });
}

// Sample i is values[starts[i]:starts[i + 1]].
Array weibull_many(const Array& values, const std::optional<Flags>& censored, const Indices& starts,
                   const Indices& keep, bool regression, int threads) {
    const std::size_t count = size(keep);
    const std::int64_t *start = starts.data(), *kept = keep.data();
    require(size(starts) == count + 1 && start[0] == 0 &&
                std::is_sorted(start, start + count + 1) && start[count] == values.size() &&
                (!censored || size(*censored) == size(values)),
            "the samples do not match their values");
    const double* w = values.data();
    const bool* flags = censored ? censored->data() : nullptr;
    Array result = empty(count, 8);
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_for(team, count, [&](std::size_t i) {
            const WeibullRow row = weibull_row(w + start[i], flags ? flags + start[i] : nullptr,
                                               static_cast<std::size_t>(start[i + 1] - start[i]),
                                               static_cast<std::size_t>(kept[i]), regression, team);
            std::copy(row.begin(), row.end(), out + 8 * i);
        });
    });
    return result;
}

std::array<double, 2> observed_distances(const Array& values, std::size_t keep, bool regression) {
    const double* w = values.data();
    const std::size_t n = size(values);
    require(keep >= 2 && keep <= n, "the tail must hold between two values and all");
    return released(1, [&](Team& team) {
        const LogSample sample = log_sample(w, nullptr, n, keep, true, team);
        team.check();
        return distances(sample, fit_weibull(sample, regression));
    });
}

Array simulated_distances(std::size_t n, std::size_t keep, bool regression, std::uint64_t seed,
                          std::size_t first, std::size_t count, int threads) {
    require(keep >= 2 && keep <= n, "the tail must hold between two values and all");
    Array result = empty(count, 2);
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_for(team, count, [&](std::size_t i) {
            Stream stream(seed, first + i);
            std::copy_n(null_distances(n, keep, regression, stream).begin(), 2, out + 2 * i);
        });
    });
    return result;
}

bool all_positive(const Array& values) {
    return std::all_of(values.data(), values.data() + size(values),
                       [](double x) { return x > 0 && x < infinity; });
}

Array logs_over(const Array& values, double unit) {
    Array v(values.size(), values.data());
    DURAMEN_DISPATCH(log_ratios)(v.mutable_data(), size(v), unit);
    return v;
}

// The sample correlation of standardised values with the normal scores of log hazards.
double score_correlation(const Array& standard, const Array& t) {
    require(size(standard) == size(t), "the arrays differ in size");
    Eigen::ArrayXd y(t.size()), unused(t.size());
    DURAMEN_DISPATCH(scores)(t.data(), size(t), 0, 1, unused.data(), y.data(), unused.data());
    y -= y.mean();
    const Eigen::Map<const Eigen::ArrayXd> x(standard.data(), t.size());
    return (x * y).sum() / std::sqrt(x.square().sum() * y.square().sum());
}

// The standardised values, their mean and standard deviation, and their least and greatest.
py::tuple standardise(const Array& values) {
    require(size(values) > 1, "there are too few values");
    Array result(values.size(), values.data());
    Eigen::Map<Eigen::ArrayXd> x(result.mutable_data(), result.size());
    const double least = x.minCoeff(), most = x.maxCoeff();
    // A power of two, so that squares cannot overflow and no digit is lost.
    const double unit = std::ldexp(1.0, std::ilogb(std::max({most, -least, DBL_MIN})));
    x /= unit;
    const double mean = x.mean();
    x -= mean;
    const double sd = std::sqrt(x.square().sum() / static_cast<double>(x.size() - 1));
    x /= sd;
    return py::make_tuple(result, mean * unit, sd * unit, least, most);
}

Array root_of_covariance(const Array& information, const Array& jacobian) {
    using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    const py::ssize_t n = information.ndim() == 2 ? information.shape(0) : 0;
    require(n > 0 && information.size() == n * n && jacobian.size() == n * n,
            "the matrices must be square and of one size");
    const Rows root = covariance_root(Eigen::Map<const Rows>(information.data(), n, n),
                                      Eigen::Map<const Rows>(jacobian.data(), n, n));
    return Array({n, n}, root.data());
}

Eigen::VectorXd vector(const Array& x) {
    return Eigen::Map<const Eigen::VectorXd>(x.data(), x.size());
}

Array symmetric(const Eigen::MatrixXd& x) { return Array({x.rows(), x.cols()}, x.data()); }

py::tuple unpack(const Expansion& e) {
    return py::make_tuple(Array(e.at.size(), e.at.data()), e.value,
                          Array(e.at.size(), e.gradient.data()), symmetric(e.hessian), e.converged);
}

LabelledIntervals labelled(const Array& rows) {
    require(rows.ndim() == 2 && extent(rows, 1) == 4, "each interval needs four numbers");
    return {reinterpret_cast<const LabelledIntervals::Row*>(rows.data()), extent(rows, 0)};
}

py::tuple maximise_pairs(const Array& x, const Array& v, const Array& rows, double lower,
                         double upper, const Array& start, int steps) {
    const LabelledIntervals observations = labelled(rows);
    require(size(x) == size(v) && size(start) == 5, "the arrays differ in size");
    const Pairs pairs{x.data(), v.data(), nullptr, size(x), lower, upper};
    const Eigen::VectorXd from = vector(start);
    return unpack(released(1, [&](Team& team) {
        return maximise(
            [&](const Eigen::VectorXd& at) {
                Expansion out = gaussian_weibull_likelihood(pairs, at, team);
                add_censored_pairs(out, observations, lower, upper, team);
                return out;
            },
            from, steps);
    }));
}

Array information(double lower, double upper, const Array& at) {
    require(size(at) == 5, "there are five parameters");
    Team team;
    return symmetric(expected_information(lower, upper, vector(at), team));
}

py::tuple maximise_grades(const Array& v, const Indices& grades, const Array& rows,
                          const Array& start, int steps) {
    const LabelledIntervals observations = labelled(rows);
    const double* values = v.data();
    const std::int64_t* grade = grades.data();
    const std::size_t n = size(v);
    const Eigen::VectorXd from = vector(start);
    const auto known = [&](auto g) {
        return g >= 0 && g < static_cast<decltype(g)>(from.size() - 2);
    };
    require(size(grades) == n && from.size() >= 4 && std::all_of(grade, grade + n, known) &&
                std::all_of(observations.rows, observations.rows + observations.n,
                            [&](auto& row) { return known(row.label); }),
            "the grades do not match the cuts");
    return unpack(released(1, [&](Team& team) {
        return maximise(
            [&](const Eigen::VectorXd& at) {
                Expansion out = graded_likelihood(values, grade, n, at, team);
                add_censored_grades(out, observations, team);
                return out;
            },
            from, steps);
    }));
}

// The sum, and the sum of squares, of the failure chances in each block of `block` trials, from
// trial `first` (a multiple of `block`) up to `last`.
Array assembly(const std::array<double, 7>& population, const std::array<double, 4>& g,
               std::size_t members, double load, std::uint64_t seed, std::size_t first,
               std::size_t last, std::size_t block, int threads) {
    require(block > 0 && first < last, "there are no trials");
    const Assembly model(parameters(population.data()), {g[0], g[1], g[2], g[3]}, members, load);
    Array result = empty((last - first + block - 1) / block, 2);
    double* out = result.mutable_data();
    released(threads, [&](Team& team) {
        parallel_blocks(team, last - first, block, [&](std::size_t begin, std::size_t end) {
            Stream stream(seed, first + begin);
            double sum = 0, squares = 0;
            for (const double chance : model.trials(end - begin, stream)) {
                sum += chance;
                squares += chance * chance;
            }
            out[begin / block * 2] = sum;
            out[begin / block * 2 + 1] = squares;
        });
    });
    return result;
}

}  // namespace
}  // namespace duramen::bindings

DURAMEN_BINDINGS(strength, m) {
    using namespace duramen::bindings;
    bind_univariate<PseudoTruncatedWeibull>(m, "pseudo_truncated");
    bind_univariate<PseudoTruncatedMixture>(m, "mixture");
    m.def("joint", &joint);
    m.def("joint_moments", &joint_moments);
    m.def("joint_sample", &joint_sample);
    m.def("weibull", &weibull);
    m.def("weibull_many", &weibull_many);
    m.def("observed_distances", &observed_distances);
    m.def("simulated_distances", &simulated_distances);
    m.def("weibull_censored", &weibull_censored);
    m.def("simulated_censored_distances", &simulated_censored_distances);
    m.def("common_step", [](const Array& values, double share) {
        return common_step(values.data(), size(values), share);
    });
    m.def("all_positive", &all_positive);
    m.def("log_ratios", &logs_over);
    m.def("score_correlation", &score_correlation);
    m.def("standardise", &standardise);
    m.def("covariance_root", &root_of_covariance);
    m.def("maximise_pairs", &maximise_pairs);
    m.def("information", &information);
    m.def("maximise_grades", &maximise_grades);
    m.def("assembly", &assembly);
}
