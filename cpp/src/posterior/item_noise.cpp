#include "posterior/item_noise.hpp"

#include <tuple>

#include "collocation/local.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {

ItemNoise::ItemNoise(const Observations& observations, const Noise& noise)
    : items_(observations.size()), by_lag_(noise.by_lag) {
  for (const std::vector<double>& table : by_lag_) {
    std::vector<double>& sums = half_variances_.emplace_back(1, 0.0);
    double increment = 0;
    for (Index n = 0; n <= count(table); ++n) {
      if (n < count(table)) increment += n ? table[n] : table[0] / 2;
      sums.push_back(sums.back() + increment);
    }
  }
  const std::vector<Index>& tick = observations.tick;
  for_each_run(observations.line, [&](Index first, Index end) {
    for (Index i = first; i < end; ++i) {
      Item& item = items_[i];
      if (noise.shared) item.shared.assign((*noise.shared)[i].begin(), (*noise.shared)[i].end());
      if (end - first == 1) {
        item.white = item.added_white = noise_between(observations, noise, i, i);
        continue;
      }
      item.white = item.added_white = noise.diagonal.empty() ? 0 : noise.diagonal[i];
      const Index before = tick[i] - tick[std::max(i - 1, first)];
      const Index after = tick[std::min(i + 1, end - 1)] - tick[i];
      const Index step = before && after ? std::min(before, after) : before + after;
      item.segments.push_back(
          {observations.line[i], observations.group[i], std::max(tick[i] - step / 2, tick[first]),
           std::min(tick[i] + std::max<Index>(step - 1, 0) / 2, tick[end - 1]), tick[i], tick[i],
           noise.gain_at(i), noise.slope.empty() ? 0 : noise.slope[i]});
    }
  });
}

void ItemNoise::add_mean(const std::vector<Index>& children, const Vector& weights,
                         double added_white) {
  Item mean;
  mean.white = mean.added_white = added_white;
  std::vector<LineSegment> all;
  for (Index c = 0; c < count(children); ++c) {
    Item& child = items_[children[c]];
    child.parent = size(), child.weight_in_parent = weights[c];
    mean.white += weights[c] * weights[c] * child.white;
    for (LineSegment each : child.segments) {
      each.weight *= weights[c], each.slope *= weights[c];
      all.push_back(each);
    }
  }
  mean.shared =
      weighted_sum(weights, [&](Index c) -> const auto& { return items_[children[c]].shared; });
  std::stable_sort(all.begin(), all.end(), [](const LineSegment& a, const LineSegment& b) {
    return std::tie(a.line, a.from) < std::tie(b.line, b.from);
  });
  for (const LineSegment& each : all) {
    LineSegment* last = mean.segments.empty() ? nullptr : &mean.segments.back();
    // Two segments of a line are merged if the gap between them is no longer than the earlier one.
    if (last && last->line == each.line && each.from - last->to <= last->to - last->from + 2) {
      last->first = last->from, last->last = last->to = std::max(last->to, each.to);
      last->weight += each.weight, last->slope += each.slope;
    } else {
      mean.segments.push_back(each);
    }
  }
  items_.push_back(std::move(mean));
}

double ItemNoise::variance(Index number) const {
  const Item& item = items_[number];
  double sum = item.white;
  for (const LineSegment& each : item.segments) sum += between(each, each);
  return sum;
}

double ItemNoise::half_variance(Index group, Index ticks) const {
  const std::vector<double>& sums = half_variances_[group];
  const Index n = std::abs(ticks), last = count(sums) - 1;
  return n <= last ? sums[n] : sums[last] + (n - last) * (sums[last] - sums[last - 1]);
}

double ItemNoise::between(const LineSegment& a, const LineSegment& b) const {
  double mean = 0;
  if (a.group < count(by_lag_) && a.first == a.last && b.first == b.last) {
    const Index lag = std::abs(a.first - b.first);
    if (lag < count(by_lag_[a.group])) mean = by_lag_[a.group][lag];
  } else if (a.group < count(by_lag_)) {
    const auto half = [&](Index ticks) { return half_variance(a.group, ticks); };
    mean = (half(a.last + 1 - b.first) + half(b.last + 1 - a.first) - half(a.last - b.last) -
            half(a.first - b.first)) /
           static_cast<double>((a.last + 1 - a.first) * (b.last + 1 - b.first));
  }
  return a.weight * b.weight * mean + a.slope * b.slope;
}

ItemNoise::Set ItemNoise::set_of(std::vector<Index> items) const {
  Set set{std::move(items), {}, {}, {}};
  set.shared = SharedErrors(count(set.items), [&](Index member) -> const auto& {
    return items_[set.items[member]].shared;
  });
  for (Index member = 0; member < count(set.items); ++member) {
    const Item& item = items_[set.items[member]];
    for (const LineSegment& each : item.segments) set.segments.emplace_back(each, member);
    set.links.push_back({set.items[member], member, item.white});
    double covariance = item.white;
    for (const Item* each = &item; each->parent >= 0; each = &items_[each->parent]) {
      set.links.push_back({each->parent, member, covariance *= each->weight_in_parent});
    }
  }
  std::stable_sort(set.segments.begin(), set.segments.end(),
                   [](const auto& a, const auto& b) { return a.first.line < b.first.line; });
  std::sort(set.links.begin(), set.links.end(),
            [](const Set::AncestorLink& a, const Set::AncestorLink& b) {
              return a.ancestor < b.ancestor;
            });
  return set;
}

void ItemNoise::add(const Set& rows, const Set& columns, Matrix& covariance) const {
  rows.shared.add_covariance(columns.shared, covariance);
  for (const auto& [segment, column] : columns.segments) {
    const Index line = segment.line;
    auto other = std::partition_point(rows.segments.begin(), rows.segments.end(),
                                      [&](const auto& each) { return each.first.line < line; });
    for (; other != rows.segments.end() && other->first.line == line; ++other) {
      covariance(other->second, column) += between(segment, other->first);
    }
  }
  for (const Set::AncestorLink& link : columns.links) {
    if (link.ancestor == columns.items[link.member]) {
      auto below =
          std::partition_point(rows.links.begin(), rows.links.end(),
                               [&](const auto& each) { return each.ancestor < link.ancestor; });
      for (; below != rows.links.end() && below->ancestor == link.ancestor; ++below) {
        covariance(below->member, link.member) += below->covariance;
      }
    } else if (const auto above =
                   std::lower_bound(rows.items.begin(), rows.items.end(), link.ancestor);
               above != rows.items.end() && *above == link.ancestor) {
      covariance(above - rows.items.begin(), link.member) += link.covariance;
    }
  }
}

}  // namespace aerograv
