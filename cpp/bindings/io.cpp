#include <string>
#include <unordered_map>

#include "common.hpp"
#include "duramen/io/dates.hpp"
#include "duramen/io/numbers.hpp"

namespace duramen::bindings {
namespace {

using Indices = ArrayOf<std::uint32_t>;
using Bytes = ArrayOf<std::uint8_t>;

// Hands the cells' memory to NumPy, without a copy.
py::tuple arrays(io::Cells&& cells) {
    auto* c = new io::Cells(std::move(cells));
    const py::capsule owner(c, [](void* p) { delete static_cast<io::Cells*>(p); });
    const auto bytes = [&](std::size_t n, const void* data) {
        return Bytes(static_cast<py::ssize_t>(n), static_cast<const std::uint8_t*>(data), owner);
    };
    const auto list = [&](const std::vector<std::uint32_t>& values) {
        return Indices(static_cast<py::ssize_t>(values.size()), values.data(), owner);
    };
    return py::make_tuple(bytes(c->start.back(), c->text.get()), list(c->start),
                          bytes(c->look.size(), c->look.data()), list(c->first), list(c->line),
                          list(c->values), list(c->wrapped));
}

// The last cell is an empty one in no row, which stands for those that a short row lacks.
py::tuple split(std::string_view text, std::string_view delimiter, std::size_t most) {
    require(text.size() < (1u << 31), "the text is too long");
    return arrays(released(1, [&](Team&) {
        io::Cells cells = io::split(text, delimiter, most);
        cells.add("");
        return cells;
    }));
}

// Calls visit(i, cell) for the chosen cells.
template <class Visit>
void each_cell(const Bytes& text, const Indices& start, const Indices& chosen, Visit&& visit) {
    const char* base = reinterpret_cast<const char*>(text.data());
    const std::uint32_t *from = start.data(), *at = chosen.data();
    const std::size_t cells = size(start), bytes = size(text), n = size(chosen);
    const WithoutGil release;
    for (std::size_t i = 0; i < n; ++i) {
        const std::size_t k = at[i];
        require(k + 1 < cells && from[k] < from[k + 1] && from[k + 1] <= bytes, "no such cell");
        visit(i, std::string_view(base + from[k], from[k + 1] - from[k] - 1));
    }
}

py::bytes join(const Bytes& text, const Indices& start, const Indices& chosen) {
    std::string joined;
    each_cell(text, start, chosen,
              [&](std::size_t, std::string_view cell) { joined.append(cell).push_back('\0'); });
    return joined;
}

// Returns the different cells, joined in the order of their appearance, and each cell's place.
py::tuple distinct(const Bytes& text, const Indices& start, const Indices& chosen) {
    std::string joined;
    std::unordered_map<std::string_view, py::ssize_t> places;
    ArrayOf<py::ssize_t> codes(chosen.size());
    each_cell(text, start, chosen, [&, code = codes.mutable_data()](std::size_t i, auto cell) {
        const auto [at, is_new] = places.try_emplace(cell, static_cast<py::ssize_t>(places.size()));
        if (is_new) joined.append(cell).push_back('\0');
        code[i] = at->second;
    });
    return py::make_tuple(py::bytes(joined), codes);
}

py::tuple numbers(const Bytes& text, const Indices& start, const Indices& chosen) {
    Array values(chosen.size());
    Bytes forms(chosen.size());
    each_cell(text, start, chosen,
              [value = values.mutable_data(), form = forms.mutable_data()](std::size_t i, auto c) {
                  const io::Number number = io::read_number(c);
                  value[i] = number.value, form[i] = static_cast<std::uint8_t>(number.form);
              });
    return py::make_tuple(values, forms);
}

py::tuple dates(const Bytes& text, const Indices& start, const Indices& chosen, int order) {
    require(order >= 0 && order <= 2, "no such order");
    ArrayOf<std::int64_t> times(chosen.size());
    Bytes traits(chosen.size());
    each_cell(
        text, start, chosen,
        [order, time = times.mutable_data(), trait = traits.mutable_data()](std::size_t i, auto c) {
            const io::Date date = io::DateReader(c).read(static_cast<io::Order>(order));
            time[i] = date.microseconds, trait[i] = date.traits;
        });
    return py::make_tuple(times, traits);
}

}  // namespace
}  // namespace duramen::bindings

DURAMEN_BINDINGS(io, m) {
    using namespace duramen::bindings;
    m.def("split", &split);
    m.def("join", &join);
    m.def("distinct", &distinct);
    m.def("numbers", &numbers);
    m.def("dates", &dates);
}
