#include "fitting/fit_data.hpp"

#include "collocation/local.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The number of runs of single samples. Their 1,000 values split the noise into its terms to about
// 6 %.
constexpr Index kSampleRuns = 16;
// The largest number of values in each run.
constexpr Index kSampleRunLength = 64;

template <class T>
void append_with_offset(std::vector<T>& to, std::vector<T> values, T offset) {
  for (T& each : values) each += offset;
  append(to, values);
}

}  // namespace

FitData FitData::subset(const std::vector<Index>& rows) const {
  return {aerograv::subset(observations, rows),
          {averaging.block, take_rows(averaging.group, rows), take_rows(averaging.samples, rows),
           take_rows(averaging.hours, rows)},
          take_rows(line, rows),
          take_rows(values, rows),
          take_rows(stated, rows)};
}

std::vector<Index> FitData::full_means() const {
  std::vector<Index> rows;
  for_each_run(averaging.group, [&](Index first, Index end) {
    std::vector<Index> full;
    for (Index i = first; i < end; ++i) {
      if (averaging.samples[i] >= averaging.block[averaging.group[i]]) full.push_back(i);
    }
    append(rows, 2 * count(full) < end - first ? index_range(end - first, first) : full);
  });
  return rows;
}

FitData FitData::with_runs(const FitData& runs) const {
  FitData both = *this;
  Observations& joined = both.observations;
  const Observations& other = runs.observations;
  const Index sets = count(averaging.block);
  joined.start.pop_back();
  append_with_offset(joined.start, other.start, count(joined.site));
  append_with_offset(joined.site, other.site, joined.sites.size());
  append_with_offset(joined.line, other.line, joined.line.back() + 1);
  append_with_offset(joined.group, other.group, sets);
  append(joined.weight, other.weight), append(joined.tick, other.tick);
  joined.sites.scale.resize(joined.sites.size(), 1);
  for (Index i = 0; i < other.sites.size(); ++i)
    joined.sites.scale.push_back(other.sites.scale_at(i));
  for (const auto part : {&Sites::x, &Sites::y, &Sites::z, &Sites::features}) {
    append(joined.sites.*part, other.sites.*part);
  }
  append(joined.sites.functionals, other.sites.functionals);
  both.averaging.group = joined.group;
  append(both.averaging.block, runs.averaging.block);
  append(both.averaging.samples, runs.averaging.samples);
  append(both.averaging.hours, runs.averaging.hours);
  append(both.line, runs.line), append(both.values, runs.values), append(both.stated, runs.stated);
  return both;
}

std::shared_ptr<const Conditioning> FitData::conditioning(const std::vector<Index>& widths,
                                                          Index neighbours,
                                                          Index max_groups_per_level,
                                                          const Execution& execution) const {
  std::vector<ConditioningRule> rules(averaging.block.size());
  for (Index group = 0; group < count(rules); ++group) {
    const Index set = group % count(widths);
    if (group == set) {
      // Longer runs need fewer kernel values, and shorter ones choose better neighbours.
      rules[group].run = widths[set] == 1 ? 1 : widths[set] <= 8 ? 3 : 6;
    } else {
      const double ratio = static_cast<double>(averaging.block[set]) / averaging.block[group];
      rules[group].stride = std::max<Index>(std::lround(ratio), 1);
    }
  }
  return std::make_shared<const Conditioning>(observations, rules, neighbours, max_groups_per_level,
                                              execution);
}

std::vector<std::pair<Index, Index>> runs_along(Span<const Index> line, Span<const Index> tick,
                                                Index block) {
  std::vector<std::pair<Index, Index>> runs;
  const Index length = kSampleRunLength * block;
  for (const Index cut : spread_evenly((line.size() + length - 1) / length, kSampleRuns)) {
    const Index start = cut * length;
    for_each_run(line.slice(start, std::min(length, line.size() - start)),
                 [&](Index first, Index end) {
                   first += start, end += start;
                   while (first < end && tick[first] % block != 0) ++first;
                   end -= (end - first) % block;
                   if (end - first >= 4 * block) runs.emplace_back(first, end);
                 });
  }
  return runs;
}

}  // namespace aerograv
