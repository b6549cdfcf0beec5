// Dates, with or without a time of day. Python first writes a month's name as M and its number.
#pragma once

#include <cstdint>
#include <limits>
#include <string_view>
#include <utility>

#include "duramen/io/cells.hpp"

namespace duramen::io {

// What comes first where a date's digits do not say.
enum class Order { day, month, year };

struct Date {
    // The bits of `traits`: what had to be assumed, and whether an offset from UTC was given.
    static constexpr std::uint8_t needs_order = 1, short_year = 2, zoned = 4;
    std::int64_t microseconds = std::numeric_limits<std::int64_t>::min();  // since 1970, or NaT
    std::uint8_t traits = 0;
};

class DateReader {
   public:
    explicit DateReader(std::string_view cell) : text_(cell) {}

    Date read(Order order) {
        Date date;
        std::int64_t days = 0, time = 0;
        if (read_day(order, days, date.traits) && read_time(time, date.traits)) {
            date.microseconds = days * 86'400 * second + time;
        }
        return date;
    }

   private:
    static constexpr std::int64_t second = 1'000'000;
    static constexpr int century_turns = 50;  // as in RFC 5280: 49 is 2049, and 50 is 1950

    struct Field {
        int value = 0, digits = 0;
        bool is_month = false;
    };

    bool take(char c) { return at_ < text_.size() && text_[at_] == c && ++at_; }

    bool take_any(std::string_view these) {
        const std::size_t from = at_;
        while (at_ < text_.size() && !is_digit(text_[at_]) && these.find(text_[at_]) != these.npos)
            ++at_;
        return at_ > from;
    }

    Field field(int most_digits) {
        Field f;
        for (; f.digits < most_digits && at_ < text_.size() && is_digit(text_[at_]); ++f.digits) {
            f.value = 10 * f.value + (text_[at_++] - '0');
        }
        return f;
    }

    // Reads the next characters at once if they are as in `form`, where 0 is any digit.
    template <std::size_t N>
    bool take_form(const char (&form)[N]) {
        if (text_.size() - at_ < N - 1) return false;
        bool fits = true;
        for (std::size_t i = 0; i + 1 < N; ++i)
            fits &= form[i] == '0' ? is_digit(text_[at_ + i]) : text_[at_ + i] == form[i];
        at_ += fits * (N - 1);
        return fits;
    }

    // The two digits that start so far back.
    int pair(std::size_t back) const {
        return 10 * (text_[at_ - back] - '0') + (text_[at_ - back + 1] - '0');
    }

    bool read_day(Order order, std::int64_t& days, std::uint8_t& traits) {
        if (take_form("0000-00-00"))
            return count_days(100 * pair(10) + pair(8), pair(5), pair(2), days);
        Field f[3];
        for (int i = 0; i < 3; ++i) {
            if (i > 0 && !take_any("-/. ,")) return false;
            const bool is_month = take('M');
            f[i] = field(4);
            f[i].is_month = is_month;
            if (f[i].digits == 0) return false;
        }
        const bool long_year = f[0].digits == 4 || f[2].digits == 4;
        if (f[0].digits == 4) {
            order = Order::year;
        } else if (f[0].is_month) {
            order = Order::month;
        } else if (f[1].is_month) {
            order = order == Order::year && !long_year ? order : Order::day;
        } else {
            traits |= Date::needs_order;
        }
        if (order != Order::year) std::swap(f[0], f[2]);
        if (order == Order::month) std::swap(f[1], f[2]);
        if (f[0].digits % 2 || f[0].is_month || f[2].is_month) return false;
        if (f[1].digits > 2 || f[2].digits > 2) return false;
        int year = f[0].value;
        if (f[0].digits == 2) {
            year += year < century_turns ? 2000 : 1900;
            traits |= Date::short_year;
        }
        return count_days(year, f[1].value, f[2].value, days);
    }

    static bool count_days(int year, int month, int day, std::int64_t& days) {
        static constexpr int before[] = {0,   31,  59,  90,  120, 151, 181,
                                         212, 243, 273, 304, 334, 365};
        const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        if (year < 1 || month < 1 || month > 12 || day < 1) return false;
        if (day > before[month] - before[month - 1] + (leap && month == 2)) return false;
        const auto new_year = [](int y) { return --y, 365 * y + y / 4 - y / 100 + y / 400; };
        days = new_year(year) - new_year(1970) + before[month - 1] + (leap && month > 2) + day - 1;
        return true;
    }

    bool read_time(std::int64_t& time, std::uint8_t& traits) {
        if (text_.size() - at_ == 9 && (take_form(" 00:00:00") || take_form("T00:00:00"))) {
            time = (3600 * pair(8) + 60 * pair(5) + pair(2)) * second;
            return pair(5) < 60 && pair(2) <= 60 && 60 * pair(8) + pair(5) <= 24 * 60;
        }
        const bool apart = take_any(" T,._");
        if (at_ == text_.size()) return true;
        const Field hours = field(2);
        if (!apart || hours.digits == 0) return false;
        int hour = hours.value;
        Field minutes, seconds;
        std::int64_t fraction = 0;
        if (take(':') || take('.')) {
            if ((minutes = field(2)).digits != 2) return false;
            if (take(':') || take('.')) {
                if ((seconds = field(2)).digits != 2) return false;
                if (take('.') || take(',')) {
                    const Field part = field(6);
                    fraction = part.value;
                    for (int i = part.digits; i < 6; ++i) fraction *= 10;
                    field(3);  // nanoseconds
                }
            }
        }
        take_any(" ");
        const bool afternoon = take('P');
        if (afternoon || take('A')) {
            if (hour < 1 || hour > 12) return false;
            hour = hour % 12 + 12 * afternoon;
        }
        if (minutes.value > 59 || seconds.value > 60 || 60 * hour + minutes.value > 24 * 60) {
            return false;
        }
        take_any(" ");
        int offset = 0;
        if (take('Z')) traits |= Date::zoned;
        if (const bool west = take('-'); west || take('+')) {
            const Field zone = field(2);
            if (zone.digits == 0 || zone.value > 14) return false;
            take(':');
            offset = (west ? -1 : 1) * (60 * zone.value + field(2).value);
            traits |= Date::zoned;
        }
        time = (60 * (60 * hour + minutes.value - offset) + seconds.value) * second + fraction;
        return at_ == text_.size();
    }

    std::string_view text_;
    std::size_t at_ = 0;
};

}  // namespace duramen::io
