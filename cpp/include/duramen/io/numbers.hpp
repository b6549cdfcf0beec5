// The common spellings of a number. Python reads the rare ones, such as "1 234,5".
#pragma once

#include <charconv>
#include <cstdint>
#include <limits>
#include <string_view>

#include "duramen/io/cells.hpp"

namespace duramen::io {

// The doubtful forms are those such as 1.234, whose mark might set off thousands.
enum class Form : std::uint8_t {
    other,
    empty,
    unmarked,
    point,
    comma,
    doubtful_point,
    doubtful_comma
};

struct Number {
    double value = std::numeric_limits<double>::quiet_NaN();
    Form form = Form::other;
};

// Reads a number whose one mark, point or comma, is taken as decimal. It is correctly rounded.
inline Number read_number(std::string_view cell) {
    // Up to these a whole number and a power of ten are exact, and so their quotient is rounded
    // once (Clinger 1990).
    constexpr int exact_digits = 15;
    static constexpr double tens[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                      1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    Number number;
    if (cell.empty()) return {number.value, Form::empty};
    const bool stored = is_stored_number(cell);
    cell.remove_prefix(stored);
    const bool negative = !cell.empty() && cell[0] == '-';
    cell.remove_prefix(negative || (!cell.empty() && cell[0] == '+'));
    std::uint64_t whole = 0;
    int digits = 0, before = -1;
    char mark = 0;
    std::size_t i = 0;
    for (; i < cell.size(); ++i) {
        if (is_digit(cell[i])) {
            whole = 10 * whole + static_cast<unsigned>(cell[i] - '0');
            ++digits;
        } else if (!mark && (cell[i] == '.' || cell[i] == ',')) {
            mark = cell[i], before = digits;
        } else {
            break;
        }
    }
    if (digits == 0) return number;
    const int decimals = mark ? digits - before : 0;
    double size = 0;
    if (i == cell.size() && digits <= exact_digits) {
        size = static_cast<double>(whole) / tens[decimals];
    } else {
#ifdef __cpp_lib_to_chars
        char copy[40];
        if (cell.size() > sizeof copy) return number;
        cell.copy(copy, cell.size());
        if (mark) copy[before] = '.';
        const auto [end, error] = std::from_chars(copy, copy + cell.size(), size);
        if (error != std::errc() || end != copy + cell.size()) return number;
#else
        return number;
#endif
    }
    const bool doubtful =
        i == cell.size() && decimals == 3 && before >= 1 && before <= 3 && cell[0] != '0';
    const Form form = stored || !mark ? Form::unmarked
                      : mark == '.'   ? (doubtful ? Form::doubtful_point : Form::point)
                                      : (doubtful ? Form::doubtful_comma : Form::comma);
    return {negative ? -size : size, form};
}

}  // namespace duramen::io
