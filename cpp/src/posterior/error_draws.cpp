#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"
#include "posterior/local_solutions.hpp"
#include "posterior/random_waves.hpp"

// A draw of the error is a draw of the prior at the targets, less the prediction from the data that
// this draw would give.

namespace aerograv {
namespace {

// The number of plane waves in each part of the signal. An error depends on at least a tenth of
// them, so its distribution is close to normal.
constexpr Index kWavesPerPart = 1024;

// The branches of a draw's random stream. Branches 0 and 1 are those of the SignalParts.
enum DrawStream { kFeatureStream = 2, kEffectStream, kNoiseStream, kSharedErrorStream };

// The Cholesky factor of a covariance that may be singular, or have variances of 0.
Matrix jittered_factor(Matrix covariance) {
  covariance.diagonal() = covariance.diagonal().array() * (1 + kDiagonalJitter) + 1e-300;
  factorize(Eigen::Ref<Matrix>(covariance));
  return covariance;
}

// Draws from the prior, with a row for each item or target and a column for each draw. The noise
// and the effects are added to the stationary part.
class Simulation {
 public:
  Simulation(const LocalSolutions& all, std::vector<RandomStream> streams)
      : all_(all), data_(all.data), streams_(std::move(streams)) {
    const Index rows = data_.size() + count(all.item_of);
    for (int part = 0; part < all.signal().parts(); ++part)
      parts[part].setZero(rows, count(streams_));
  }

  void add_noise(const Execution& execution) {
    const Observations& observations = data_.model.observations;
    const auto normals = [&](DrawStream stream, Index first, Index size) -> Matrix {
      return Matrix::NullaryExpr(size, count(streams_), [&](Index i, Index d) {
        return streams_[d].branch(stream).normal(first + i);
      });
    };
    std::vector<std::pair<Index, Index>> lines;
    for_each_run(observations.line,
                 [&](Index first, Index end) { lines.emplace_back(first, end - first); });
    Matrix& noise = parts[kStationary];
    parallel_for(execution, count(lines), [&](Index line, int) {
      const auto [first, size] = lines[line];
      Matrix covariance = Matrix::Zero(size, size);
      LocalSet(observations, index_range(size, first))
          .add_line_noise(data_.model.noise, covariance);
      const Matrix factor = jittered_factor(std::move(covariance));
      noise.middleRows(first, size) =
          factor.triangularView<Eigen::Lower>() * normals(kNoiseStream, first, size);
    });
    if (const auto& shared = data_.model.noise.shared) {
      const Matrix factors = normals(kSharedErrorStream, 0, shared->columns());
      for (Index d = 0; d < factors.cols(); ++d) {
        noise.col(d).head(observations.size()) +=
            as_vector(shared->times({factors.col(d).data(), factors.rows()}));
      }
    }
    // A mean is numbered after its children, so its row is complete when the loop reaches it.
    for (Index i = 0; i < data_.size(); ++i) {
      const ItemNoise::Item& item = data_.noise[i];
      if (i >= observations.size())
        noise.row(i) += std::sqrt(item.added_white) * normals(kNoiseStream, i, 1);
      if (item.parent >= 0) noise.row(item.parent) += item.weight_in_parent * noise.row(i);
    }
  }

  void add_effects() {
    const Index effects = data_.model.columns.columns();
    if (effects == 0) return;
    const Matrix factor =
        jittered_factor(Matrix::Map(data_.model.effect_covariance.data(), effects, effects));
    for (Index d = 0; d < count(streams_); ++d) {
      const Vector errors =
          factor.triangularView<Eigen::Lower>() * normals(d, kEffectStream, effects);
      const auto add = [&](Index row, const auto& entries) {
        for (const auto& [column, value] : entries)
          parts[kStationary](row, d) += value * errors[column];
      };
      for (Index i = 0; i < data_.size(); ++i) add(i, data_.columns[i]);
      for (Index t = 0; t < count(all_.item_of); ++t) add(all_.item_of[t], all_.targets.effects[t]);
    }
  }

  // The signal is evaluated only at the targets and at the items that their jobs use.
  void add_signal(const Execution& execution) {
    std::vector<char> used(data_.size());
    for (const LocalSolutions::Job& job : all_.jobs) {
      for (const Index item : job.items) used[item] = true;
    }
    const auto add = [&](const ItemLayer& layer, Index size) {
      std::vector<Index> rows;
      for (Index i = 0; i < size; ++i) {
        if (layer.first >= data_.size() || used[layer.first + i]) rows.push_back(i);
      }
      if (!rows.empty()) add_layer(layer, rows, execution);
    };
    for (const ItemLayer& layer : data_.layers) add(layer, layer.features.cols());
    for (const ItemLayer& layer : all_.layers) add(layer, layer.features.cols());
  }

  std::array<Matrix, 2> parts;

 private:
  Vector normals(Index draw, DrawStream stream, Index size) const {
    const RandomStream source = streams_[draw].branch(stream);
    return Vector::NullaryExpr(size, [&](Index i) { return source.normal(i); });
  }

  void add_layer(const ItemLayer& layer, const std::vector<Index>& rows,
                 const Execution& execution) {
    std::optional<LocalSet> observed;
    if (layer.first == 0) observed.emplace(data_.model.observations, rows);
    const Sites sites = observed ? observed->sites() : subset(layer.sites, rows);
    const Index signal_parts = all_.signal().parts();
    const Spectrum spectra[]{data_.model.stationary,
                             {data_.model.stationary.wavenumber, data_.model.varying}};
    parallel_for(execution, count(streams_) * signal_parts, [&](Index task, int) {
      const Index d = task / signal_parts, part = task % signal_parts;
      const RandomWaves waves(spectra[part], kWavesPerPart, streams_[d].branch(part));
      Matrix values = as_vector(waves.at(sites, layer.gain)).transpose();
      if (observed) values = observed->to_observations(values);
      const Vector factors = normals(d, kFeatureStream, layer.features.rows());
      for (Index i = 0; i < count(rows); ++i) {
        parts[part](layer.first + rows[i], d) +=
            values(0, i) + (part == kStationary ? factors.dot(layer.features.col(rows[i])) : 0);
      }
    });
  }

  const LocalSolutions& all_;
  const Posterior::Data& data_;
  std::vector<RandomStream> streams_;
};

// The predictions from the simulated data, with a row for each of the job's targets and a column
// for each draw.
Matrix job_predictions(const LocalSolutions& all, const LocalSolutions::Job& job,
                       const Simulation& simulated) {
  LocalSolutions::System system(all, job);
  const Index draws = simulated.parts[kStationary].cols(), parts = all.signal().parts();
  Matrix data(count(job.items), parts * draws), result = Matrix::Zero(count(job.targets), draws);
  for (Index part = 0; part < parts; ++part) {
    data.middleCols(part * draws, draws) = simulated.parts[part](job.items, index_range(draws));
  }
  std::map<int, Matrix> solved;
  LocalSolutions::for_each_chunk(job, [&](Index first, const std::vector<Index>& rows) {
    const LocalSolutions::CrossCovariances cross = system.cross(rows);
    const std::vector<double> strengths = all.strengths(rows);
    all.for_each_strength_node(strengths, [&](int node, double strength,
                                              const std::vector<Index>& places,
                                              const std::vector<double>& node_weights) {
      const auto [at, is_new] = solved.try_emplace(node, data);
      if (is_new) {
        solve_lower(system.factor(node), at->second);
        solve_upper(system.factor(node), at->second);
      }
      const Matrix predicted =
          LocalSolutions::at_strength(cross, strength, places).transpose() * at->second;
      for (Index i = 0; i < count(places); ++i) {
        auto row = result.row(first + places[i]);
        row += node_weights[i] * predicted.row(i).head(draws);
        if (parts > 1)
          row += node_weights[i] * std::sqrt(strengths[places[i]]) * predicted.row(i).tail(draws);
      }
    });
  });
  return result;
}

}  // namespace

std::vector<double> Posterior::draws(const Targets& targets, std::uint64_t seed, Index first,
                                     Index draws, const Execution& execution) const {
  require(first >= 0 && draws >= 0, "the number of draws is negative");
  const Index size = targets.sites.size();
  std::vector<double> values(size * draws);
  if (values.empty()) return values;
  LocalSolutions all(*data_, targets, false);
  all.tabulate(portion(execution, 0, 1, 10));
  std::vector<RandomStream> streams;
  for (Index d = 0; d < draws; ++d) streams.push_back(RandomStream(seed).branch(first + d));
  Simulation simulated(all, std::move(streams));
  simulated.add_noise(portion(execution, 1, 1, 10));
  simulated.add_effects();
  simulated.add_signal(portion(execution, 2, 0, 10));

  auto result = Matrix::Map(values.data(), size, draws);
  for (Index t = 0; t < size; ++t) {
    result.row(t) = simulated.parts[kStationary].row(all.item_of[t]);
    if (all.signal().parts() == 1) continue;
    result.row(t) += std::sqrt(all.strength(t)) * simulated.parts[kVarying].row(all.item_of[t]);
  }
  std::vector<Matrix> by_job(all.jobs.size());
  parallel_for(portion(execution, 7, 3, 10), count(by_job),
               [&](Index j, int) { by_job[j] = job_predictions(all, all.jobs[j], simulated); });
  for (Index j = 0; j < count(by_job); ++j) {
    const LocalSolutions::Job& job = all.jobs[j];
    for (Index i = 0; i < count(job.targets); ++i) {
      const Index t = job.targets[i];
      result.row(t) -= job.blend_weights[i] * targets.influence[t] * by_job[j].row(i);
    }
  }
  return values;
}

}  // namespace aerograv
