// Conversions that the loads, damage and reliability bindings share.
#pragma once

#include "common.hpp"
#include "duramen/loads/history.hpp"

namespace duramen::bindings {

// Times and stresses.
using Points = std::pair<Array, Array>;

inline loads::History to_history(const Array& time, const Array& stress) {
    require(size(time) == size(stress), "time and stress differ in length");
    return loads::join(time.data(), stress.data(), size(time));
}

inline std::size_t rows_of(const Array& table, std::size_t columns) {
    require(table.ndim() == 2 && extent(table, 1) == columns, "wrong number of parameters");
    return extent(table, 0);
}

}  // namespace duramen::bindings
