// Delimited text cut into cells. Python's csv module makes an object of each cell, which alone
// takes several times as long as pandas needs for a whole file.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace duramen::io {

// Asks for large pages, as NumPy does: faulting in small ones takes as long as the cutting.
inline void prefer_large_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t page = 4096, worthwhile = 1 << 22;
    if (bytes >= worthwhile && std::align(page, page, data, bytes))
        madvise(data, bytes, MADV_HUGEPAGE);
#endif
}

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

// A workbook's numbers are stored behind one of these bytes, which no text file may hold.
inline bool is_stored_number(std::string_view cell) {
    return !cell.empty() && (cell[0] == '\x01' || cell[0] == '\x02');
}

// What a cell's first characters suggest. A value may be a number, a date or "> 40 MPa".
enum class Look : std::uint8_t { empty, value, word };

inline Look look_of(std::string_view cell) {
    if (cell.empty()) return Look::empty;
    if (is_digit(cell[0]) || is_stored_number(cell)) return Look::value;
    const std::size_t at = cell.find_first_not_of("+-.,<>= ");
    return at != cell.npos && is_digit(cell[at]) ? Look::value : Look::word;
}

// The rows that are not blank.
struct Cells {
    // Every cell, trimmed and followed by a NUL. No cell outgrows its source, so it is sized once.
    std::unique_ptr<char[]> text;
    std::vector<std::uint32_t> start{0};  // of each cell in the text, and the end of the last
    std::vector<Look> look;               // of each cell
    std::vector<std::uint32_t> first{0};  // each row's first cell, and the count of all
    std::vector<std::uint32_t> line;      // on which each row begins, from 1
    std::vector<std::uint32_t> values;    // how many cells of each row look like values
    std::vector<std::uint32_t> wrapped;   // the rows that have a line end within quotes

    void add(std::string_view cell) {
        constexpr std::string_view no_break_space = "\xc2\xa0";
        const auto is_space = [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); };
        const auto is_plain = [](char c) { return c > ' ' && c < '\x7f'; };
        while (!cell.empty() && !(is_plain(cell.front()) && is_plain(cell.back()))) {
            if (is_space(cell.front())) {
                cell.remove_prefix(1);
            } else if (is_space(cell.back())) {
                cell.remove_suffix(1);
            } else if (cell[0] == no_break_space[0] && cell.substr(0, 2) == no_break_space) {
                cell.remove_prefix(2);
            } else {
                break;
            }
        }
        *std::copy(cell.begin(), cell.end(), &text[start.back()]) = '\0';
        start.push_back(start.back() + static_cast<std::uint32_t>(cell.size()) + 1);
        look.push_back(look_of(cell));
    }

    void end_row(std::uint32_t number, bool is_wrapped) {
        std::uint32_t filled = 0, count = 0;
        for (std::size_t i = first.back(); i < look.size(); ++i) {
            filled += look[i] != Look::empty;
            count += look[i] == Look::value;
        }
        if (filled == 0) {
            look.resize(first.back());
            start.resize(first.back() + 1);
            return;
        }
        if (is_wrapped) wrapped.push_back(static_cast<std::uint32_t>(line.size()));
        first.push_back(static_cast<std::uint32_t>(look.size()));
        line.push_back(number);
        values.push_back(count);
    }
};

// Cuts text whose lines end in \n. A delimiter of " " is any white space, and "" is none. Quotes
// are read as in RFC 4180, and may follow spaces. Stops once there are more than `most` cells.
inline Cells split(std::string_view text, std::string_view delimiter, std::size_t most) {
    Cells cells;
    cells.text.reset(new char[text.size() + 2]);  // and for one more cell, if it is empty
    const std::size_t n = text.size(), room = std::min(n / 4, most) + 2;
    // Room that is never written to costs nothing, and growing would copy everything.
    cells.look.reserve(room);
    for (auto* list : {&cells.start, &cells.first, &cells.line, &cells.values}) {
        list->reserve(room);
        prefer_large_pages(list->data(), room * sizeof(std::uint32_t));
    }
    prefer_large_pages(cells.text.get(), n);
    const bool spaces = delimiter == " ", single = delimiter.empty();
    const char lead = single ? '\n' : delimiter[0];
    const auto ends_cell = [&](std::size_t i) {
        if (i >= n || text[i] == '\n' || (spaces && text[i] == '\t')) return true;
        return text[i] == lead &&
               (delimiter.size() == 1 || text.compare(i, delimiter.size(), delimiter) == 0);
    };
    bool stops[256] = {};
    stops['\t'] = spaces, stops['\n'] = stops[static_cast<unsigned char>(lead)] = true;
    std::string unquoted;
    std::uint32_t line = 1, row_line = 1;
    for (std::size_t i = 0; i <= n && cells.look.size() <= most;) {
        while (i < n && (text[i] == ' ' || (spaces && text[i] == '\t'))) ++i;
        bool quoted = i < n && text[i] == '"';
        if (quoted && (spaces || single)) {  // here a quotation mark counts only around a cell
            const std::size_t close = text.find_first_of("\"\n", i + 1);
            quoted = close != text.npos && text[close] == '"' && ends_cell(close + 1);
        }
        if (quoted) {
            unquoted.clear();
            for (++i; i < n; ++i) {
                if (text[i] == '"' && (++i >= n || text[i] != '"')) break;
                line += text[i] == '\n';
                unquoted.push_back(text[i]);
            }
        }
        const std::size_t from = i;
        for (;; ++i) {
            while (i < n && !stops[static_cast<unsigned char>(text[i])]) ++i;
            if (ends_cell(i)) break;
        }
        const std::string_view rest = text.substr(from, i - from);
        if (quoted) {
            cells.add(unquoted.append(rest));
        } else if (!spaces || !rest.empty()) {
            cells.add(rest);
        }
        if (i >= n || text[i] == '\n') {
            cells.end_row(row_line, line > row_line);
            row_line = ++line;
            ++i;
        } else {
            i += delimiter.size();
        }
    }
    return cells;
}

}  // namespace duramen::io
