#include "aerograv/coefficient_text.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <optional>

#include "parallel.hpp"

namespace aerograv {
namespace {

// The highest power of ten in the table, a little under the limit of a double (308).
constexpr int kMaxDecimalExponent = 300;

// The text is parsed in parallel, in pieces of whole lines of about this size.
constexpr std::size_t kTextPieceBytes = 1 << 20;

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_separator(char c) { return c == ' ' || c == '\t' || c == '\r' || c == ','; }

std::string_view next_word(std::string_view& line) {
  std::size_t first = 0;
  while (first < line.size() && is_separator(line[first])) ++first;
  std::size_t last = first;
  while (last < line.size() && !is_separator(line[last])) ++last;
  const std::string_view word = line.substr(first, last - first);
  line.remove_prefix(last);
  return word;
}

double power_of_ten(int exponent) {
  static const auto table = [] {
    std::array<double, kMaxDecimalExponent + 1> powers{};
    for (int i = 0; i <= kMaxDecimalExponent; ++i) powers[i] = std::pow(10.0, i);
    return powers;
  }();
  return table[exponent];
}

std::optional<int> parse_count(std::string_view word) {
  if (word.empty() || word.size() > 8) return {};
  int value = 0;
  for (const char c : word) {
    if (!is_digit(c)) return {};
    value = 10 * value + (c - '0');
  }
  return value;
}

// Removes a leading sign, and returns whether it was a minus.
bool consume_sign(std::string_view& word) {
  const bool minus = !word.empty() && word[0] == '-';
  if (minus || (!word.empty() && word[0] == '+')) word.remove_prefix(1);
  return minus;
}

std::optional<double> parse_number(std::string_view word) {
  if (word.size() > 100) return {};
  const bool negative = consume_sign(word);
  std::uint64_t mantissa = 0;
  int exponent = 0, digits = 0;
  bool past_point = false;
  for (; !word.empty(); word.remove_prefix(1)) {
    if (is_digit(word[0])) {
      ++digits;
      const bool fits = mantissa < 100000000000000000u;
      if (fits) mantissa = 10 * mantissa + static_cast<unsigned>(word[0] - '0');
      exponent += !fits - past_point;
    } else if (word[0] == '.' && !past_point) {
      past_point = true;
    } else {
      break;
    }
  }
  if (digits == 0) return {};
  if (!word.empty()) {
    if (std::string_view("eEdD").find(word[0]) == std::string_view::npos) return {};
    word.remove_prefix(1);
    const bool negative_exponent = consume_sign(word);
    const std::optional<int> written = parse_count(word);
    if (!written) return {};
    exponent += negative_exponent ? -*written : *written;
  }
  if (exponent > kMaxDecimalExponent - 20) return {};
  double value = static_cast<double>(mantissa);
  for (; exponent < -kMaxDecimalExponent && value > 0; exponent += kMaxDecimalExponent) {
    value /= power_of_ten(kMaxDecimalExponent);
  }
  if (value > 0)
    value = exponent < 0 ? value / power_of_ten(-exponent) : value * power_of_ten(exponent);
  return negative ? -value : value;
}

// Appends one row to `rows`. Returns the cause of a failure, or an empty string on success.
std::string parse_row(std::string_view first_word, std::string_view rest, CoefficientRows& rows) {
  const std::optional<int> degree = parse_count(first_word), order = parse_count(next_word(rest));
  if (!degree || !order) return "the degree and order are not whole numbers";
  std::array<double, 4> values;
  values.fill(std::numeric_limits<double>::quiet_NaN());
  for (int i = 0; i < 4; ++i) {
    const std::string_view word = next_word(rest);
    if (word.empty()) {
      if (i == 2) break;
      return "the row ends too early; is the file cut off?";
    }
    const std::optional<double> value = parse_number(word);
    if (!value) return "'" + std::string(word.substr(0, 40)) + "' is not a number";
    values[i] = *value;
  }
  rows.degree.push_back(*degree);
  rows.order.push_back(*order);
  rows.values.insert(rows.values.end(), values.begin(), values.end());
  return {};
}

// Parses text[first, last) with lines counted from 0, and returns the number of lines.
std::int32_t parse_piece(std::string_view text, std::size_t first, std::size_t last,
                         CoefficientRows& rows) {
  std::int32_t line = 0;
  for (; first < last && rows.bad_line < 0; ++line) {
    const std::size_t end = std::min(text.find('\n', first), last);
    std::string_view rest = text.substr(first, end - first);
    const std::string_view word = next_word(rest);
    const bool has_keyword = word == "gfc" || word == "GFC";
    if (has_keyword || (!word.empty() && is_digit(word[0]))) {
      const std::string_view degree = has_keyword ? next_word(rest) : word;
      rows.cause = parse_row(degree, rest, rows);
      if (rows.cause.empty()) {
        rows.line.push_back(line);
      } else {
        rows.bad_line = line;
      }
    } else if (!word.empty() && word[0] != '#') {
      rows.other_line.push_back(line);
      rows.other_offset.push_back(static_cast<std::int64_t>(first));
    }
    first = end + 1;
  }
  return line;
}

}  // namespace

CoefficientRows parse_coefficient_rows(std::string_view text, const Execution& execution) {
  std::vector<std::size_t> edges{0};
  while (edges.back() < text.size()) {
    const std::size_t newline = text.find('\n', edges.back() + kTextPieceBytes);
    edges.push_back(newline == std::string_view::npos ? text.size() : newline + 1);
  }
  std::vector<CoefficientRows> pieces(edges.size() - 1);
  std::vector<std::int32_t> lines(pieces.size());
  parallel_for(execution, count(pieces), [&](Index i, int) {
    lines[i] = parse_piece(text, edges[i], edges[i + 1], pieces[i]);
  });

  CoefficientRows all;
  std::size_t total = 0;
  for (const CoefficientRows& piece : pieces) total += piece.line.size();
  all.values.reserve(4 * total);
  std::int32_t lines_before = 0;
  for (Index i = 0; i < count(pieces); lines_before += lines[i++]) {
    const CoefficientRows piece = std::move(pieces[i]);
    if (piece.bad_line >= 0) {
      all.bad_line = lines_before + piece.bad_line;
      all.cause = piece.cause;
      break;
    }
    for (const auto line : piece.line) all.line.push_back(lines_before + line);
    for (const auto line : piece.other_line) all.other_line.push_back(lines_before + line);
    append(all.degree, piece.degree);
    append(all.order, piece.order);
    append(all.values, piece.values);
    append(all.other_offset, piece.other_offset);
  }
  return all;
}

}  // namespace aerograv
