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
  Index most;
  Kernel kernel;
  std::vector<Position> at = centres(observations, false), places = places_of(sources);
  KdTree tree{places, count(places)};
};

SourceResponses::SourceResponses(std::shared_ptr<const Conditioning> conditioning,
                                 const Observations& observations, const Spectrum& kernel,
                                 Sites sources, double reach, Index most,
                                 const Execution& execution)
    : size_(sources.size()) {
  require(observations.size() == conditioning->size, "the conditioning is of other observations");
  sources.check();
  const auto domain = TableDomain::between(Box::around(observations.sites), Box::around(sources));
  const double tolerance = 1e-7 * attenuated(kernel, domain.lowest_sum).sum();
  Kernel table(kernel, observations.sites, sources, domain, tolerance, execution);
  implementation_.reset(new Implementation{std::move(conditioning), without_features(observations),
                                           std::move(sources), reach, most, std::move(table)});
}

SourceResponses::SourceResponses(const Conditioning& conditioning, const SparseRows& fields,
                                 const Execution& execution)
    : size_(fields.columns()), kept_(conditioning.neighbourhoods.size()) {
  require(fields.rows() == conditioning.size, "each observation needs one row");
  parallel_for(execution, count(kept_), [&](Index n, int) {
    const Neighbourhood& around = conditioning.neighbourhoods[n];
    for (const Neighbourhood::Group& group : around.groups) {
      Group& own = kept_[n].emplace_back();
      const Index size = count(group.members);
      for (Index a = 0; a < size; ++a) {
        for (const auto& [source, field] : fields[around.members[group.members[a]]]) {
          const Index u =
              std::find(own.sources.begin(), own.sources.end(), source) - own.sources.begin();
          if (u == count(own.sources)) own.sources.push_back(source);
          own.fields.resize(count(own.sources) * size);
          own.fields[u * size + a] = static_cast<float>(field);
        }
      }
    }
  });
}

SourceResponses::~SourceResponses() = default;

SourceResponses::Group SourceResponses::of(Index neighbourhood, Index number) const {
  if (!kept_.empty()) return kept(neighbourhood, number);
  const Implementation& self = *implementation_;
  const Neighbourhood& around = self.conditioning->neighbourhoods[neighbourhood];
  const Neighbourhood::Group& group = around.groups[number];
  std::vector<Index> members;
  // Sources, and their squared distance: from its own members first.
  std::vector<std::pair<Index, double>> near;
  const double square = self.reach * self.reach;
  for (const Index i : group.members) {
    const bool is_own = count(members) >= count(group.members) - group.own;
    members.push_back(around.members[i]);
    self.tree.for_each_within(
        self.at[members.back()], is_own ? square : square / 4, [&](Index source, double distance) {
          near.emplace_back(source, is_own ? distance : square / 2 + distance);
        });
  }
  std::sort(near.begin(), near.end());
  near.erase(std::unique(near.begin(), near.end(),
                         [](const auto& a, const auto& b) { return a.first == b.first; }),
             near.end());
  if (count(near) > self.most) {
    std::nth_element(near.begin(), near.begin() + self.most, near.end(), [](auto a, auto b) {
      return std::pair(a.second, a.first) < std::pair(b.second, b.first);
    });
    near.resize(self.most);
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

void SourceResponses::keep(const Execution& execution) {
  const std::vector<Neighbourhood>& all = implementation_->conditioning->neighbourhoods;
  std::vector<std::vector<Group>> found(all.size());
  parallel_for(execution, count(all), [&](Index n, int) {
    for (Index g = 0; g < count(all[n].groups); ++g) found[n].push_back(of(n, g));
  });
  kept_ = std::move(found);
}

}  // namespace aerograv
