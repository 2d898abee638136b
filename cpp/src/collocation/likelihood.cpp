#include "aerograv/likelihood.hpp"

#include <deque>

#include "collocation/local.hpp"
#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

// For a block with covariance K, weights w = K^-1 y and R = w w' - K^-1, a parameter whose
// derivative of K is D has the gradient trace(R D) / 2. With V the matrix of the columns D w,
// the average information is V' K^-1 V / 2.

namespace aerograv {
namespace {

Kernel kernel_for_blocks(const Spectrum& spectrum, const Observations& observations,
                         const Noise& noise, const std::vector<Block>& blocks,
                         const Execution& execution) {
  observations.check();
  const Box all = Box::around(observations.sites);
  TableDomain domain{0, 2 * all.bottom, 2 * all.top};
  for (const Block& block : blocks) {
    require(!block.empty() && block.front() >= 0 && block.back() < observations.size() &&
                std::is_sorted(block.begin(), block.end()),
            "a block must list observations in ascending order");
    const Sites block_sites = subset(observations.sites, sites_used_by(observations, block));
    domain.range = std::max(domain.range, Box::around(block_sites).diagonal());
  }
  const double tolerance = table_tolerance(observations, noise) / 100;
  return {spectrum, observations.sites, observations.sites, domain, tolerance, execution};
}

// N with both triangles set.
Matrix symmetric_noise(const LocalSet& set, const Noise& noise) {
  Matrix lower = Matrix::Zero(set.size(), set.size());
  set.add_noise(noise, lower);
  return lower.selfadjointView<Eigen::Lower>();
}

// With Q the part of K^-1 within one line, that line's values differ from their prediction by
// Q^-1 w, which has the covariance Q^-1.
void withhold_lines(const std::vector<Index>& line, const Matrix& inverse, const Vector& weight,
                    Likelihood& terms) {
  for_each_run(line, [&](Index first, Index end) {
    Matrix factor = inverse.block(first, first, end - first, end - first);
    factorize(factor);
    const Matrix covariance = inverse_from_factor(factor);
    append(terms.withheld_error, Vector(covariance * weight.segment(first, end - first)));
    append(terms.withheld_variance, Vector(covariance.diagonal()));
  });
}

void add_member_terms(const Block& block, const Vector& values, const Matrix& inverse,
                      const Matrix& noise, Likelihood& terms) {
  const Vector weight = inverse * values;
  append(terms.weight, weight);
  append(terms.signal, Vector(values - noise * weight));
  append(terms.leverage, Vector(1 - noise.cwiseProduct(inverse).rowwise().sum().array()));
  terms.precision.resize(block.size() * kPrecisionBand);
  for (Index a = 0; a < count(block); ++a) {
    for (Index b = a; b < count(block) && block[b] - block[a] < kPrecisionBand; ++b) {
      terms.precision[a * kPrecisionBand + block[b] - block[a]] = inverse(b, a);
    }
  }
}

}  // namespace

std::vector<Block> partition(const Observations& observations, Block members, Index largest) {
  observations.check();
  require(largest > 0, "a block must hold at least one observation");
  for (const Index i : members) require(i >= 0 && i < observations.size(), "no such observation");
  const std::vector<Index> edges = split_compactly(centres(observations, false), members,
                                                   (count(members) + largest - 1) / largest);
  std::vector<Block> blocks;
  for (Index i = 1; i < count(edges); ++i) {
    Block& block = blocks.emplace_back(members.begin() + edges[i - 1], members.begin() + edges[i]);
    std::sort(block.begin(), block.end());
  }
  return blocks;
}

Likelihood likelihood(const Spectrum& spectrum,
                      const std::vector<std::vector<double>>& spectrum_derivatives,
                      const Observations& observations, const Noise& noise,
                      const std::vector<Noise>& noise_derivatives, Span<const double> values,
                      const std::vector<Block>& blocks, Span<const double> block_scales,
                      const Execution& execution, bool with_inverses) {
  require(values.size() == observations.size(), "each observation needs one value");
  require(block_scales.size() == count(blocks), "each block needs one scale");
  const Kernel kernel = kernel_for_blocks(spectrum, observations, noise, blocks, execution);
  std::deque<Kernel> derivative_kernels;
  for (const std::vector<double>& weight : spectrum_derivatives) {
    derivative_kernels.push_back(
        kernel_for_blocks({spectrum.wavenumber, weight}, observations, noise, blocks, execution));
  }
  for (const Noise& derivative : noise_derivatives) derivative.check(observations);
  Observations featureless = observations;
  featureless.sites.features.clear(), featureless.sites.rank = 0;
  const Index spectrum_parameters = count(spectrum_derivatives);
  const Index parameters = spectrum_parameters + count(noise_derivatives);

  std::vector<Likelihood> all(blocks.size());
  parallel_for(execution, count(blocks), [&](Index i, int) {
    Likelihood& terms = all[i];
    const LocalSet set(observations, blocks[i], block_scales[i]);
    const LocalSet featureless_set(featureless, blocks[i], block_scales[i]);
    Matrix factor = set.covariance(kernel, noise);
    factorize(factor);
    const Matrix inverse = inverse_from_factor(factor);
    const Vector y = as_vector(values)(blocks[i]), w = inverse * y;
    terms.value = -0.5 * y.dot(w) - factor.diagonal().array().log().sum();
    add_member_terms(blocks[i], y, inverse, symmetric_noise(set, noise), terms);
    if (parameters == 0) withhold_lines(take_rows(observations.line, blocks[i]), inverse, w, terms);
    if (with_inverses) append(terms.inverses.emplace_back(), inverse);

    Matrix sensitivity(set.size(), parameters), derivative;
    for (Index p = 0; p < parameters; ++p) {
      if (p < spectrum_parameters) {
        derivative =
            featureless_set.covariance(derivative_kernels[p], {}).selfadjointView<Eigen::Lower>();
      } else {
        derivative = symmetric_noise(set, noise_derivatives[p - spectrum_parameters]);
      }
      sensitivity.col(p) = derivative * w;
      terms.gradient.push_back(
          (w.dot(sensitivity.col(p)) - inverse.cwiseProduct(derivative).sum()) / 2);
    }
    append(terms.information, Matrix(sensitivity.transpose() * inverse * sensitivity / 2));
  });

  Likelihood sum;
  sum.gradient.resize(parameters);
  sum.information.resize(parameters * parameters);
  for (Likelihood& terms : all) {
    if (with_inverses) sum.inverses.push_back(std::move(terms.inverses[0]));
    sum.value += terms.value;
    as_mutable_vector(sum.gradient) += as_vector(terms.gradient);
    as_mutable_vector(sum.information) += as_vector(terms.information);
    for (const auto part :
         {&Likelihood::weight, &Likelihood::signal, &Likelihood::leverage, &Likelihood::precision,
          &Likelihood::withheld_error, &Likelihood::withheld_variance}) {
      append(sum.*part, terms.*part);
    }
  }
  return sum;
}

std::vector<std::vector<double>> block_inverses(
    const Spectrum& spectrum, const Observations& observations, const Noise& noise,
    const std::vector<Block>& blocks, Span<const double> block_scales, const Execution& execution) {
  const std::vector<double> zeros(observations.size());
  return likelihood(spectrum, {}, observations, noise, {}, zeros, blocks, block_scales, execution,
                    true)
      .inverses;
}

}  // namespace aerograv
