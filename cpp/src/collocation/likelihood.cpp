#include "aerograv/likelihood.hpp"

#include "collocation/block_likelihood.hpp"
#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"
#include "parallel.hpp"

namespace aerograv {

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
  const BlockLikelihood prepared(spectrum, spectrum_derivatives, observations, noise,
                                 noise_derivatives, domain_of(observations, blocks), execution);
  std::vector<BlockTerms> all(blocks.size());
  parallel_for(execution, count(blocks), [&](Index i, int) {
    all[i] = prepared.of({observations, blocks[i], block_scales[i]}, values, true, with_inverses);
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
                      domain_of(observations, blocks), table_tolerance(observations, noise) / 100,
                      execution);
  std::vector<std::vector<double>> inverses(blocks.size());
  parallel_for(execution, count(blocks), [&](Index i, int) {
    Matrix factor = LocalSet(observations, blocks[i], block_scales[i]).covariance(kernel, noise);
    factorize(factor);
    append(inverses[i], inverse_from_factor(factor));
  });
  return inverses;
}

}  // namespace aerograv
