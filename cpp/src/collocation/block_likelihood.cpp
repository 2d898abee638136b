#include "collocation/block_likelihood.hpp"

#include "collocation/table_tolerance.hpp"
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

}  // namespace

TableDomain domain_of(const Observations& observations, const std::vector<Block>& blocks) {
  observations.check();
  const Sites& sites = observations.sites;
  const Box all = Box::around(sites);
  TableDomain domain{0, 2 * all.bottom, 2 * all.top};
  for (const Block& block : blocks) {
    require(!block.empty() && block.front() >= 0 && block.back() < observations.size() &&
                std::is_sorted(block.begin(), block.end()),
            "a block must list observations in ascending order");
    Box box{all.east, all.west, all.north, all.south, 0, 0};
    for (const Index i : block) {
      for (Index e = observations.start[i]; e < observations.start[i + 1]; ++e) {
        const double x = sites.x[observations.site[e]], y = sites.y[observations.site[e]];
        box = box.joined({x, x, y, y, 0, 0});
      }
    }
    domain.range = std::max(domain.range, box.diagonal());
  }
  return domain;
}

BlockLikelihood::BlockLikelihood(const Spectrum& spectrum,
                                 const std::vector<std::vector<double>>& spectrum_derivatives,
                                 const Observations& observations, Noise noise,
                                 std::vector<Noise> noise_derivatives, const TableDomain& domain,
                                 const Execution& execution)
    : observations_(observations),
      noise_(std::move(noise)),
      noise_derivatives_(std::move(noise_derivatives)),
      spectrum_parameters_(count(spectrum_derivatives)),
      kernel_(spectrum, observations.sites, observations.sites, domain,
              table_tolerance(observations, noise_) / 100, execution, spectrum_derivatives) {
  for (const Noise& derivative : noise_derivatives_) derivative.check(observations);
}

BlockTerms BlockLikelihood::of(const LocalSet& set, Span<const double> values, bool by_member,
                               bool with_inverse) const {
  const Index n = set.size(), parameters = spectrum_parameters_ + count(noise_derivatives_);
  Matrix factor = set.covariance(kernel_, noise_);
  factorize(factor);
  Matrix inverse = inverse_from_factor(factor);
  const Vector y = as_vector(values)(set.members());

  BlockTerms terms;
  const Vector& w = terms.weight = inverse * y;
  terms.value = -0.5 * y.dot(w) - factor.diagonal().array().log().sum();
  if (by_member) {
    terms.signal = y;
    add_member_terms(set, inverse, terms);
    if (parameters == 0) withhold_lines(observations_, set.members(), inverse, terms);
  }
  if (with_inverse) append(terms.inverse, inverse);
  if (parameters == 0) return terms;

  Matrix& misfit = inverse;
  for (Index j = 0; j < n; ++j) misfit.col(j) = w[j] * w - inverse.col(j);
  terms.gradient = Vector::Zero(parameters);
  Matrix sensitivity = Matrix::Zero(n, parameters);
  if (spectrum_parameters_ > 0) {
    add_spectrum_terms(set, kernel_, spectrum_parameters_, w, misfit, terms.gradient, sensitivity);
  }
  for (Index p = spectrum_parameters_; p < parameters; ++p) {
    const Noise& derivative = noise_derivatives_[p - spectrum_parameters_];
    double gradient = 0;
    set.for_each_line_pair([&](Index a, Index b, Index i, Index j) {
      const double d = (a == b ? 0.5 : 1) * noise_between(observations_, derivative, i, j);
      gradient += misfit(a, b) * d;
      sensitivity(a, p) += d * w[b];
      sensitivity(b, p) += d * w[a];
    });
    terms.gradient[p] = gradient;
  }
  solve_lower(factor, sensitivity);
  terms.information = 0.5 * sensitivity.transpose() * sensitivity;
  return terms;
}

void BlockLikelihood::add_member_terms(const LocalSet& set, const Matrix& inverse,
                                       BlockTerms& terms) const {
  const Index n = set.size();
  const Block& block = set.members();
  terms.leverage = Vector::Ones(n);
  set.for_each_line_pair([&](Index a, Index b, Index i, Index j) {
    const double covariance = (a == b ? 0.5 : 1) * noise_between(observations_, noise_, i, j);
    terms.signal[a] -= covariance * terms.weight[b];
    terms.signal[b] -= covariance * terms.weight[a];
    terms.leverage[a] -= covariance * inverse(a, b);
    terms.leverage[b] -= covariance * inverse(a, b);
  });
  terms.precision = Matrix::Zero(kPrecisionBand, n);
  for (Index a = 0; a < n; ++a) {
    for (Index b = a; b < n && block[b] - block[a] < kPrecisionBand; ++b) {
      terms.precision(block[b] - block[a], a) = inverse(b, a);
    }
  }
}

}  // namespace aerograv
