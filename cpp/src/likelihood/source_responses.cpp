#include "likelihood/source_responses.hpp"

#include "collocation/local.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

std::vector<Position> places_of(const Sites& sites) {
  std::vector<Position> places;
  for (Index i = 0; i < sites.size(); ++i) places.push_back({sites.x[i], sites.y[i], 0});
  return places;
}

Observations without_features(Observations observations) {
  observations.sites.features.clear(), observations.sites.rank = 0;
  return observations;
}

}  // namespace

struct SourceResponses::Implementation {
  std::shared_ptr<const Conditioning> conditioning;
  Observations observations;
  Sites sources;
  double reach;
  Index max_sources;
  Kernel kernel;
  std::vector<Position> observation_places = centres(observations, false);
  std::vector<Position> places = places_of(sources);
  KdTree tree{places, count(places)};
};

SourceResponses::SourceResponses(std::shared_ptr<const Conditioning> conditioning,
                                 const Observations& observations, const Spectrum& kernel,
                                 Sites sources, double reach, Index max_sources,
                                 const Execution& execution)
    : size_(sources.size()) {
  require(observations.size() == conditioning->size, "the conditioning is of other observations");
  sources.check();
  const auto domain = TableDomain::between(Box::around(observations.sites), Box::around(sources));
  const double tolerance = 1e-7 * term_magnitudes(kernel, domain.lowest_sum).sum();
  Kernel table(kernel, observations.sites, sources, domain, tolerance, execution);
  implementation_.reset(new Implementation{std::move(conditioning), without_features(observations),
                                           std::move(sources), reach, max_sources,
                                           std::move(table)});
}

SourceResponses::SourceResponses(const Conditioning& conditioning, const SparseRows& fields,
                                 const Execution& execution)
    : size_(fields.columns()), cache_(conditioning.neighbourhoods.size()) {
  require(fields.rows() == conditioning.size, "each observation needs one row");
  parallel_for(execution, count(cache_), [&](Index n, int) {
    const Neighbourhood& neighbourhood = conditioning.neighbourhoods[n];
    for (const Neighbourhood::Group& group : neighbourhood.groups) {
      Group& responses = cache_[n].emplace_back();
      const Index size = count(group.members);
      for (Index a = 0; a < size; ++a) {
        for (const auto& [source, field] : fields[neighbourhood.members[group.members[a]]]) {
          const Index u = std::find(responses.sources.begin(), responses.sources.end(), source) -
                          responses.sources.begin();
          if (u == count(responses.sources)) responses.sources.push_back(source);
          responses.fields.resize(count(responses.sources) * size);
          responses.fields[u * size + a] = static_cast<float>(field);
        }
      }
    }
  });
}

SourceResponses::~SourceResponses() = default;

SourceResponses::Group SourceResponses::of(Index index, Index number) const {
  if (!cache_.empty()) return cached(index, number);
  const Implementation& self = *implementation_;
  const Neighbourhood& neighbourhood = self.conditioning->neighbourhoods[index];
  const Neighbourhood::Group& group = neighbourhood.groups[number];
  std::vector<Index> members;
  // Each source with its squared distance. Distances from the conditioning members get an offset,
  // so that the sources near the predicted members rank first.
  std::vector<std::pair<Index, double>> near;
  const double reach_squared = self.reach * self.reach;
  for (const Index i : group.members) {
    const bool is_predicted = count(members) >= count(group.members) - group.predicted;
    members.push_back(neighbourhood.members[i]);
    self.tree.for_each_within(
        self.observation_places[members.back()], is_predicted ? reach_squared : reach_squared / 4,
        [&](Index source, double distance) {
          near.emplace_back(source, is_predicted ? distance : reach_squared / 2 + distance);
        });
  }
  std::sort(near.begin(), near.end());
  near.erase(std::unique(near.begin(), near.end(),
                         [](const auto& a, const auto& b) { return a.first == b.first; }),
             near.end());
  if (count(near) > self.max_sources) {
    std::nth_element(near.begin(), near.begin() + self.max_sources, near.end(), [](auto a, auto b) {
      return std::pair(a.second, a.first) < std::pair(b.second, b.first);
    });
    near.resize(self.max_sources);
    std::sort(near.begin(), near.end());
  }
  Group result;
  for (const auto& each : near) result.sources.push_back(each.first);
  if (near.empty()) return result;
  const LocalSet set(self.observations, std::move(members));
  const Matrix fields = set.cross_covariance(self.kernel, subset(self.sources, result.sources));
  append(result.fields, Eigen::MatrixXf(fields.cast<float>()));
  return result;
}

void SourceResponses::fill_cache(const Execution& execution) {
  const std::vector<Neighbourhood>& all = implementation_->conditioning->neighbourhoods;
  std::vector<std::vector<Group>> found(all.size());
  parallel_for(execution, count(all), [&](Index n, int) {
    for (Index g = 0; g < count(all[n].groups); ++g) found[n].push_back(of(n, g));
  });
  cache_ = std::move(found);
}

}  // namespace aerograv
