#include "aerograv/likelihood.hpp"

#include "collocation/local.hpp"
#include "numerics/cholesky.hpp"
#include "parallel.hpp"

// For a block with covariance K, weights w = K^-1 y and R = w w' - K^-1, a parameter whose
// derivative of K is D has the gradient trace(R D) / 2. With V the matrix of the columns D w,
// the average information is V' K^-1 V / 2.

namespace aerograv {
namespace {

using Derivatives = CovarianceTable::Derivatives;
constexpr Index kLanes = CovarianceTable::kLanes;
static_assert(2 * kLanes == kMostSpectrumParameters);

struct BlockTerms {
  double value;
  Vector gradient, weight, signal, leverage, withheld_error, withheld_variance;
  Matrix information, precision;
  std::vector<double> inverse;
};

// Fills the leading entries of `gradient` and columns of `sensitivity` (V).
void add_spectrum_terms(const LocalSet& set, const Kernel& kernel, Index parameters,
                        const Vector& weight, const Matrix& misfit, Vector& gradient,
                        Matrix& sensitivity) {
  const Sites& sites = set.sites();
  const Index n = sites.size();
  const auto scale = as_vector(sites.scale);
  const Matrix half_misfit = set.to_sites(misfit).transpose();
  const Eigen::VectorXf site_weight =
      set.to_sites(weight.transpose()).transpose().cwiseProduct(scale).cast<float>();
  Matrix by_site(parameters, n);
  Eigen::VectorXf column(n);
  for (Index first = 0; first < parameters; first += kLanes) {
    const Index width = std::min(kLanes, parameters - first), group = first / kLanes;
    std::vector<Derivatives> products(n, Derivatives::Zero());
    for (Index j = 0; j < n; ++j) {
      column.tail(n - j) =
          (scale[j] * set.site_column(half_misfit, j, j).cwiseProduct(scale.tail(n - j)))
              .cast<float>();
      column[j] /= 2;
      Derivatives trace = Derivatives::Zero(), own = products[j];
      const float weight_j = site_weight[j];
      kernel.for_each_derivative(group, sites, j, [&](Index i, const Derivatives& d) {
        trace += column[i] * d;
        own += site_weight[i] * d;
        products[i] += weight_j * d;
      });
      by_site.col(j).segment(first, width) = scale[j] * own.head(width).cast<double>();
      gradient.segment(first, width) += trace.head(width).matrix().cast<double>();
    }
  }
  if (sites.functionals.empty()) {
    const Vector &constants = kernel.plain().constants(),
                 level = set.to_observations(scale.transpose()).transpose();
    gradient.head(parameters) += level.dot(misfit * level) / 2 * constants;
    by_site += level.dot(weight) * constants * scale.transpose();
  }
  sensitivity.leftCols(parameters) = set.to_observations(by_site).transpose();
}

// With Q the part of K^-1 within one line, that line's values differ from their prediction by
// Q^-1 w, which has the covariance Q^-1.
void withhold_lines(const Observations& observations, const Block& block, const Matrix& inverse,
                    BlockTerms& terms) {
  const Index n = count(block);
  terms.withheld_error.resize(n);
  terms.withheld_variance.resize(n);
  for (Index first = 0, last = 0; first < n; first = last) {
    while (last < n && observations.line[block[last]] == observations.line[block[first]]) ++last;
    const Index size = last - first;
    Matrix factor = inverse.block(first, first, size, size);
    factorize(factor);
    const Matrix covariance = inverse_from_factor(factor);
    terms.withheld_error.segment(first, size) = covariance * terms.weight.segment(first, size);
    terms.withheld_variance.segment(first, size) = covariance.diagonal();
  }
}

BlockTerms block_terms(const Kernel& kernel, Index spectrum_parameters,
                       const Observations& observations, const Noise& noise,
                       const std::vector<Noise>& noise_derivatives, Span<const double> values,
                       const Block& block, double scale, bool with_inverse) {
  const LocalSet set(observations, block, scale);
  const Index n = set.size(), parameters = spectrum_parameters + count(noise_derivatives);
  Matrix factor = set.covariance(kernel, noise);
  factorize(factor);
  const Matrix inverse = inverse_from_factor(factor);
  Vector y(n);
  for (Index a = 0; a < n; ++a) y[a] = values[block[a]];

  BlockTerms terms;
  const Vector& w = terms.weight = inverse * y;
  terms.value = -0.5 * y.dot(w) - factor.diagonal().array().log().sum();
  const Matrix misfit = w * w.transpose() - inverse;
  terms.gradient = Vector::Zero(parameters);
  Matrix sensitivity = Matrix::Zero(n, parameters);
  if (spectrum_parameters > 0) {
    add_spectrum_terms(set, kernel, spectrum_parameters, w, misfit, terms.gradient, sensitivity);
  }

  Vector& signal = terms.signal = y;
  terms.leverage = Vector::Ones(n);
  set.for_each_line_pair([&](Index a, Index b, Index i, Index j) {
    const double share = a == b ? 0.5 : 1;
    const double covariance = share * noise_between(observations, noise, i, j);
    signal[a] -= covariance * w[b];
    signal[b] -= covariance * w[a];
    terms.leverage[a] -= covariance * inverse(a, b);
    terms.leverage[b] -= covariance * inverse(a, b);
    for (Index p = spectrum_parameters; p < parameters; ++p) {
      const Noise& derivative = noise_derivatives[p - spectrum_parameters];
      const double d = share * noise_between(observations, derivative, i, j);
      terms.gradient[p] += misfit(a, b) * d;
      sensitivity(a, p) += d * w[b];
      sensitivity(b, p) += d * w[a];
    }
  });

  if (parameters == 0) withhold_lines(observations, block, inverse, terms);
  solve_lower(factor, sensitivity);
  terms.information = 0.5 * sensitivity.transpose() * sensitivity;

  terms.precision = Matrix::Zero(kPrecisionBand, n);
  for (Index a = 0; a < n; ++a) {
    for (Index b = a; b < n && block[b] - block[a] < kPrecisionBand; ++b) {
      terms.precision(block[b] - block[a], a) = inverse(b, a);
    }
  }
  if (with_inverse) append(terms.inverse, inverse);
  return terms;
}

TableDomain domain_of(const Observations& observations, const std::vector<Block>& blocks) {
  const Box all = Box::around(observations.sites);
  TableDomain domain{0, 2 * all.bottom, 2 * all.top};
  for (const Block& block : blocks) {
    require(!block.empty() && block.front() >= 0 && block.back() < observations.size() &&
                std::is_sorted(block.begin(), block.end()),
            "a block must list observations in ascending order");
    const double diagonal = Box::around(LocalSet(observations, block).sites()).diagonal();
    domain.range = std::max(domain.range, diagonal);
  }
  return domain;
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
  observations.check();
  noise.check(observations);
  for (const Noise& derivative : noise_derivatives) derivative.check(observations);
  require(values.size() == observations.size(), "each observation needs one value");
  require(block_scales.size() == count(blocks), "each block needs one scale");
  const Kernel kernel(spectrum, observations.sites, observations.sites,
                      domain_of(observations, blocks), table_tolerance(noise) / 100, execution,
                      spectrum_derivatives);
  std::vector<BlockTerms> all(blocks.size());
  parallel_for(execution, count(blocks), [&](Index i, int) {
    all[i] = block_terms(kernel, count(spectrum_derivatives), observations, noise,
                         noise_derivatives, values, blocks[i], block_scales[i], with_inverses);
  });

  const Index parameters = count(spectrum_derivatives) + count(noise_derivatives);
  Likelihood sum;
  sum.gradient.resize(parameters);
  sum.information.resize(parameters * parameters);
  for (BlockTerms& terms : all) {
    if (with_inverses) sum.inverses.push_back(std::move(terms.inverse));
    sum.value += terms.value;
    as_mutable_vector(sum.gradient) += terms.gradient;
    as_mutable_vector(sum.information) += terms.information.reshaped();
    append(sum.weight, terms.weight);
    append(sum.signal, terms.signal);
    append(sum.leverage, terms.leverage);
    append(sum.precision, terms.precision);
    append(sum.withheld_error, terms.withheld_error);
    append(sum.withheld_variance, terms.withheld_variance);
  }
  return sum;
}

std::vector<std::vector<double>> block_inverses(
    const Spectrum& spectrum, const Observations& observations, const Noise& noise,
    const std::vector<Block>& blocks, Span<const double> block_scales, const Execution& execution) {
  observations.check();
  noise.check(observations);
  require(block_scales.size() == count(blocks), "each block needs one scale");
  const Kernel kernel(spectrum, observations.sites, observations.sites,
                      domain_of(observations, blocks), table_tolerance(noise) / 100, execution);
  std::vector<std::vector<double>> inverses(blocks.size());
  parallel_for(execution, count(blocks), [&](Index i, int) {
    Matrix factor = LocalSet(observations, blocks[i], block_scales[i]).covariance(kernel, noise);
    factorize(factor);
    append(inverses[i], inverse_from_factor(factor));
  });
  return inverses;
}

}  // namespace aerograv
