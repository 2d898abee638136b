#include "aerograv/fit.hpp"

#include "aerograv/collocation.hpp"
#include "collocation/local.hpp"
#include "fitting/effort.hpp"
#include "fitting/fitted_spectrum.hpp"
#include "fitting/posterior.hpp"
#include "fitting/sampled_lines.hpp"
#include "fitting/scales.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

// The steps of Python's Collocation(base_height=0) without its searches for faults and geology.
// test_core_fit.py holds the two together.

namespace aerograv {
namespace {

constexpr double kEarthRadius = 6371e3;

// With no value counted beyond five times the size that 95 % of them stay within.
double robust_mean_square(Values values) {
  values = mapped(std::move(values), [](double each) { return std::abs(each); });
  return as_vector(values).array().min(5 * quantile(values, 0.95)).square().mean();
}

// The mean square of the differences between consecutive means.
double roughness_of(const Patches& means) {
  Values steps;
  for_each_run(means.observations.line, [&](Index first, Index end) {
    for (Index i = first + 1; i < end; ++i) steps.push_back(means.values[i] - means.values[i - 1]);
  });
  return robust_mean_square(steps);
}

WaveBand band_of(double extent, double clearance, Index reference_degree) {
  require(reference_degree >= 0, "the reference degree must not be negative");
  const double diagonal = std::max(extent, 10 * clearance);
  const double reference = (reference_degree + 0.5) / kEarthRadius;
  const double top =
      std::min(std::max(kVisibleDecay / clearance, 2 * reference), kMostRadians / diagonal);
  return {std::min(kPi / diagonal, top / 4), reference, top};
}

// At most that many of the blocks, with their observations alone.
Patches some_of(const Patches& all, const std::vector<Block>& blocks, Index most,
                double roughness) {
  Patches some;
  some.blocks = picked(blocks, spread_evenly(count(blocks), most));
  some.scales.assign(some.blocks.size(), 1);
  Block rows;
  for (const Block& block : some.blocks) append(rows, block);
  std::sort(rows.begin(), rows.end());
  for (Block& block : some.blocks) {
    for (Index& i : block) i = std::lower_bound(rows.begin(), rows.end(), i) - rows.begin();
  }
  some.observations = subset(all.observations, rows);
  some.averaging = {all.averaging.block, some.observations.group,
                    picked(all.averaging.samples, rows), picked(all.averaging.hours, rows)};
  some.values = picked(all.values, rows);
  some.stated.assign(rows.size(), kInterpolationVariance * roughness);
  some.gain.assign(rows.size(), 1);
  return some;
}

CrossValidation cross_validate(const Likelihood& terms, Index observations, double extent,
                               double clearance) {
  Values misses = terms.withheld_error;
  as_mutable_vector(misses).array() /= as_vector(terms.withheld_variance).array().sqrt();
  const double ratio = std::sqrt(robust_mean_square(misses));
  const double independent = as_vector(terms.leverage).mean() * observations;
  const double least = least_independent_values(observations, extent, clearance);
  return {ratio, independent, ratio <= kMostRatio && independent >= least};
}

// `execution` with a fraction that never falls, although loops follow one another.
Execution rising(const Execution& execution) {
  if (!execution.checkpoint) return execution;
  return {execution.threads, [&execution, done = 0.0](double fraction) mutable {
            execution.checkpoint(done = std::max(done, fraction));
          }};
}

}  // namespace

struct FittedField::Implementation {
  Implementation(const SampledLines& lines, const FitSettings& settings, const Execution& execution)
      : effort(settings.tolerance), means(lines.means(lines.fitted_block())) {
    const Index block = std::max(lines.solved_block(), effort.averaged ? lines.fitted_block() : 1);
    const Patches solved = block == lines.fitted_block() ? means : lines.means(block);
    box = Box::around(solved.observations.sites);
    const double variance = std::max(robust_mean_square(means.values), 1e-8);
    const double roughness = roughness_of(means);
    const WaveBand band = band_of(box.diagonal(), lines.clearance(), settings.reference_degree);
    const FittedSpectrum signal(band, variance, lines.clearance());
    const NoiseModel noise_model({lines.noise_group(variance)});
    const Model model{signal, noise_model};
    const Values values =
        estimate(model, solved, roughness, lines.clearance(), portion(execution, 0, 1, 2));

    reach = std::max(0.15 * box.diagonal(), 15 * lines.clearance());
    const double range = box.diagonal() + 3 * reach + 30 / band.top;
    spectrum = signal.weighted(band.nodes(signal.breaks(), range), values);
    tail = signal.weighted(band.tail_nodes(), values);
    const Values least{kLeastNoise * kLeastNoise * roughness * lines.fitted_block()};
    const auto noise_of = [&](const Patches& each) {
      return noise_model.covariance(each.averaging, model.noise_values(values), each.stated,
                                    each.gain, ~0u, least);
    };
    noise_of_means = noise_of(means);
    solve(noise_of(solved), solved, portion(execution, 1, 1, 2));
  }

  Values estimate(const Model& model, const Patches& solved, double roughness, double clearance,
                  const Execution& execution) {
    const Layout layout =
        lay_out(means.observations, means.averaging,
                [](Index size, Index wanted) { return picked(shuffled(size), counting(wanted)); });
    const auto sample = [&](Index tiles) {
      Sample some{{some_of(means, layout.tiling, tiles, roughness)}, count(layout.tiling)};
      if (solved.averaging.block != means.averaging.block) {
        const std::vector<Block> runs = runs_along(solved.observations.line);
        some.kinds.push_back(some_of(solved, runs, count(runs), roughness));
      }
      if (!layout.thinned.empty()) {
        some.kinds.push_back(some_of(means, layout.thinned, thinned_for(tiles), roughness));
      }
      return some;
    };
    const std::vector<Parameter> parameters = model.parameters();
    Values values = first_climb(model, starts_of(parameters), sample(kFirstPatches),
                                2 * kFirstPatches, portion(execution, 0, 1, 4))
                        .values;
    values = climb(model, values, sample(effort.patches), 8, effort.least_gain,
                   portion(execution, 1, 2, 4))
                 .values;
    const Patches withheld = some_of(means, layout.tiling, 2 * kFirstPatches, roughness);
    check = cross_validate(patch_terms(model, values, withheld, false, portion(execution, 3, 1, 4)),
                           means.observations.size(), box.diagonal(), clearance);
    doubt = parameter_factor(count(parameters), check.independent_values);
    const double* value = model.noise_values(values).begin();
    for (const NoiseModel::Key& key : model.noise.keys()) {
      noise[name_of(key.term, key.aspect)] = std::exp(*value++ / (key.aspect == kStd ? 2 : 1));
    }
    return values;
  }

  void solve(const Noise& own_noise, const Patches& solved, const Execution& execution) {
    sources = solved.observations.sites;
    if (std::max(solved.observations.size(), sources.size() / 3) > kLargestDense) {
      const double aloft = std::sqrt(attenuated(spectrum, 2 * box.bottom).sum());
      gridding = choose_gridding(spectrum, sources, effort.gridding_error * aloft);
    }
    const Collocation system(spectrum, solved.observations, own_noise, gridding,
                             portion(execution, 0, 1, 4));
    weights =
        system.solve(solved.values, {effort.residual, kMostIterations}, portion(execution, 1, 3, 4))
            .of_sites;
  }

  // 1 near the data, fading to 0 at the reach.
  double influence(double x, double y) const {
    const double outside = std::max({box.west - x, x - box.east, box.south - y, y - box.north});
    const double share = std::clamp(2 - 2 * outside / reach, 0.0, 1.0);
    return share * share * (3 - 2 * share);
  }

  Effort effort;
  /// The means along track give the error bars.
  Patches means;
  Noise noise_of_means;
  Spectrum spectrum, tail;
  Box box{};
  /// Metres beyond the box out to which the spectrum holds; and the factor by which the
  /// uncertainty of the covariances raises error variances.
  double reach = 0, doubt = 1;
  Sites sources;
  Values weights;
  Gridding gridding;
  CrossValidation check{};
  std::map<std::string, double> noise;
};

FittedField::FittedField(const FlightLines& lines, const FitSettings& settings,
                         const Execution& execution)
    : implementation_(new Implementation(SampledLines(lines), settings, rising(execution))) {}

Prediction FittedField::predict(const Places& targets, const Execution& execution) const {
  const Implementation& self = *implementation_;
  const Sites all{targets.x, targets.y, targets.height, {}, {}};
  all.check();
  const Execution steps = rising(execution);
  Prediction result{Values(all.size()), Values(all.size())};
  Values& variance = result.standard_deviation;
  std::vector<Index> rows;
  for (Index i = 0; i < all.size(); ++i) {
    require(all.z[i] >= 0, "a target lies below height 0");
    if (self.influence(all.x[i], all.y[i]) > 0) rows.push_back(i);
  }
  parallel_ranges(portion(steps, 0, 1, 8), all.size(), 256, [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      variance[i] =
          attenuated(self.spectrum, 2 * all.z[i]).sum() + attenuated(self.tail, 2 * all.z[i]).sum();
    }
  });
  const Sites within = subset(all, rows);
  const Values values = aerograv::predict(self.spectrum, self.sources, self.weights, self.gridding,
                                          within, portion(steps, 1, 1, 8));
  const ErrorTerms terms =
      error_terms(self.spectrum, self.spectrum, self.means.observations, self.noise_of_means,
                  within, self.effort.neighbours, 0.3, portion(steps, 2, 6, 8));
  for (Index i = 0; i < count(rows); ++i) {
    const double share = self.influence(within.x[i], within.y[i]);
    double& own = variance[rows[i]];
    result.value[rows[i]] = share * values[i];
    // Rounding leaves about 1e-6 of the prior variance undecided.
    own = std::max(own - terms.explained[i] * share * (2 - share),
                   1e-6 * own + terms.from_noise[i] * share * share);
  }
  for (double& each : variance) each = std::sqrt(self.doubt * each);
  return result;
}

const CrossValidation& FittedField::cross_validation() const { return implementation_->check; }
const Spectrum& FittedField::spectrum() const { return implementation_->spectrum; }
const std::map<std::string, double>& FittedField::noise() const { return implementation_->noise; }

}  // namespace aerograv
