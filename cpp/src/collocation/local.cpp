#include "collocation/local.hpp"

#include <numeric>

#include "collocation/shared_errors.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {

Sites subset(const Sites& sites, const std::vector<Index>& rows) {
  Sites part;
  part.rank = sites.rank;
  for (auto* values : {&part.x, &part.y, &part.z, &part.scale}) values->reserve(rows.size());
  for (const Index i : rows) {
    part.x.push_back(sites.x[i]);
    part.y.push_back(sites.y[i]);
    part.z.push_back(sites.z[i]);
    part.scale.push_back(sites.scale_at(i));
    const auto features = sites.features.begin() + i * sites.rank;
    part.features.insert(part.features.end(), features, features + sites.rank);
    if (!sites.functionals.empty()) part.functionals.push_back(sites.functionals[i]);
  }
  return part;
}

std::vector<Index> sites_used_by(const Observations& observations, std::vector<Index> rows) {
  // Neighbours on a line share most of their sites, which come in runs.
  std::sort(rows.begin(), rows.end());
  std::vector<Index> used;
  Index run_start = 0, run_end = 0;
  for (const Index i : rows) {
    for (Index e = observations.start[i]; e < observations.start[i + 1]; ++e) {
      const Index site = observations.site[e];
      if (site >= run_start && site < run_end) continue;
      if (site != run_end) run_start = site;
      run_end = site + 1;
      used.push_back(site);
    }
  }
  sort_and_deduplicate(used);
  return used;
}

Observations subset(const Observations& observations, const std::vector<Index>& rows) {
  Observations part;
  part.start = {0};
  for (const Index i : rows) {
    const Index first = observations.start[i], size = observations.start[i + 1] - first;
    append(part.site, Span<const Index>(observations.site).slice(first, size));
    append(part.weight, Span<const double>(observations.weight).slice(first, size));
    part.start.push_back(count(part.site));
  }
  const std::vector<Index> used = sites_used_by(observations, rows);
  for (Index& i : part.site) i = std::lower_bound(used.begin(), used.end(), i) - used.begin();
  part.sites = subset(observations.sites, used);
  part.line = take_rows(observations.line, rows);
  part.tick = take_rows(observations.tick, rows);
  part.group = take_rows(observations.group, rows);
  return part;
}

std::vector<Position> centres(const Observations& observations, bool with_height) {
  std::vector<Position> positions(observations.size());
  const auto weights = observations.weight.begin();
  for (Index i = 0; i < observations.size(); ++i) {
    const auto largest_weight =
        std::max_element(weights + observations.start[i], weights + observations.start[i + 1]);
    const Index site = observations.site[largest_weight - weights];
    const Sites& sites = observations.sites;
    positions[i] = {sites.x[site], sites.y[site], with_height ? sites.z[site] : 0};
  }
  return positions;
}

LocalSet::LocalSet(const Observations& observations, std::vector<Index> members, double scale)
    : observations_(observations),
      members_(std::move(members)),
      by_line_(index_range(count(members_))) {
  std::sort(by_line_.begin(), by_line_.end(),
            [&](Index a, Index b) { return std::pair(line_of(a), a) < std::pair(line_of(b), b); });
  const auto is_plain = [&](Index i) {
    const Index e = observations.start[i];
    return observations.start[i + 1] == e + 1 && observations.weight[e] == 1;
  };
  std::vector<Index> used;
  if (std::all_of(members_.begin(), members_.end(), is_plain)) {
    for (const Index i : members_) used.push_back(observations.site[observations.start[i]]);
  } else {
    used = sites_used_by(observations, members_);
    list_entries(used);
  }
  sites_ = subset(observations.sites, used);
  as_mutable_vector(sites_.scale) *= scale;
}

void LocalSet::list_entries(const std::vector<Index>& used) {
  observation_starts_.push_back(0);
  site_starts_.resize(used.size() + 1);
  for (const Index i : members_) {
    Index local = 0;
    for (Index e = observations_.start[i]; e < observations_.start[i + 1]; ++e, ++local) {
      const Index site = observations_.site[e];
      if (local >= count(used) || used[local] != site) {
        local = std::lower_bound(used.begin(), used.end(), site) - used.begin();
      }
      entries_by_observation_.push_back(
          {count(observation_starts_) - 1, local, observations_.weight[e]});
      ++site_starts_[local + 1];
    }
    observation_starts_.push_back(count(entries_by_observation_));
  }
  std::partial_sum(site_starts_.begin(), site_starts_.end(), site_starts_.begin());
  entries_by_site_.resize(entries_by_observation_.size());
  std::vector<Index> next = site_starts_;
  for (const Entry& entry : entries_by_observation_) entries_by_site_[next[entry.site]++] = entry;
}

Matrix LocalSet::covariance(const Kernel& kernel, const Noise& noise,
                            const Execution& execution) const {
  const Index n = sites_.size();
  Matrix result(size(), size());
  if (entries_by_site_.empty()) {
    parallel_ranges(execution, n, 64, [&](Index first, Index last) {
      for (Index j = first; j < last; ++j) {
        result.col(j).head(j).setZero();
        kernel.fill_column(sites_, j, sites_, j, result.col(j).data());
      }
    });
  } else {
    // C = L + L', where L is the lower triangle of C with half its diagonal. Each column of L is
    // added to L G' while it is in the cache.
    Matrix observed = Matrix::Zero(n, size());
    Vector column(n);
    parallel_for({1, execution.checkpoint}, n, [&](Index j, int) {
      kernel.fill_column(sites_, j, sites_, j, column.data());
      column[j] /= 2;
      for (Index e = site_starts_[j]; e < site_starts_[j + 1]; ++e) {
        observed.col(entries_by_site_[e].observation).tail(n - j) +=
            entries_by_site_[e].weight * column.tail(n - j);
      }
    });
    const Matrix half = to_observations(observed.transpose());
    result = half + half.transpose();
  }
  if (sites_.rank > 0) {
    result.selfadjointView<Eigen::Lower>().rankUpdate(
        to_observations(features_of(sites_)).transpose());
  }
  add_noise(noise, result);
  return result;
}

void LocalSet::add_noise(const Noise& noise, Matrix& covariance) const {
  add_line_noise(noise, covariance);
  if (!noise.shared) return;
  SharedErrors(size(), [&](Index a) {
    return (*noise.shared)[members_[a]];
  }).add_covariance(covariance);
}

void LocalSet::add_line_noise(const Noise& noise, Matrix& covariance) const {
  for_each_line_pair([&](Index a, Index b, Index i, Index j) {
    covariance(a, b) += noise_between(observations_, noise, i, j);
  });
}

Matrix LocalSet::cross_covariance(const Kernel& kernel, const Sites& targets) const {
  Matrix result(targets.size(), sites_.size());
  for (Index j = 0; j < sites_.size(); ++j) {
    kernel.fill_column(targets, 0, sites_, j, result.col(j).data());
  }
  if (sites_.rank > 0) result.noalias() += features_of(targets).transpose() * features_of(sites_);
  return to_observations(result).transpose();
}

Vector LocalSet::noise_variances(const Noise& noise, const Matrix& weights) const {
  Vector variances = Vector::Zero(weights.cols());
  for (Index first = 0, last = 0; first < size(); first = last) {
    while (last < size() && line_of(last) == line_of(first)) ++last;
    const Matrix block = Matrix::NullaryExpr(last - first, last - first, [&](Index a, Index b) {
      return noise_between(observations_, noise, members_[first + a], members_[first + b]);
    });
    const auto on_line = weights.middleRows(first, last - first);
    variances += (block * on_line).cwiseProduct(on_line).colwise().sum();
  }
  return variances;
}

Matrix LocalSet::to_observations(const Matrix& by_site) const {
  if (entries_by_site_.empty()) return by_site;
  return combine_columns(by_site, entries_by_observation_, observation_starts_, &Entry::site);
}

Matrix LocalSet::to_sites(const Matrix& by_observation) const {
  if (entries_by_site_.empty()) return by_observation;
  return combine_columns(by_observation, entries_by_site_, site_starts_, &Entry::observation);
}

Matrix LocalSet::combine_columns(const Matrix& columns, const std::vector<Entry>& entries,
                                 const std::vector<Index>& edges, Index Entry::* source) {
  Matrix result(columns.rows(), count(edges) - 1);
  // A strip of rows stays in the registers while its sum runs.
  const auto fill_strips = [&](auto zeros, Index first) {
    constexpr Index kRows = decltype(zeros)::RowsAtCompileTime;
    for (; first + kRows <= columns.rows(); first += kRows) {
      for (Index j = 0; j < result.cols(); ++j) {
        auto sum = zeros;
        for (Index e = edges[j]; e < edges[j + 1]; ++e) {
          sum += entries[e].weight * decltype(zeros)::Map(&columns(first, entries[e].*source));
        }
        decltype(zeros)::Map(&result(first, j)) = sum;
      }
    }
    return first;
  };
  Index done = fill_strips(Lanes<6 * kRegisterDoubles>::Zero().eval(), 0);
  done = fill_strips(Lanes<2 * kRegisterDoubles>::Zero().eval(), done);
  done = fill_strips(Lanes<2>::Zero().eval(), done);
  fill_strips(Lanes<1>::Zero().eval(), done);
  return result;
}

}  // namespace aerograv
