#pragma once

#include <cstdint>
#include <vector>

#include "aerograv/covariance.hpp"

namespace aerograv {

/// A counter-based random generator: each number is a function of the seed and its index, so it
/// does not depend on the order of the work or on the number of threads.
class RandomStream {
 public:
  explicit RandomStream(std::uint64_t seed) : key_(mix_bits(seed)) {}

  /// Another stream, independent of this one and of its other branches.
  RandomStream branch(Index number) const { return RandomStream(~word(number)); }
  /// Uniform on the open interval (0, 1).
  double uniform(Index index) const { return ((word(index) >> 11) + 0.5) * 0x1p-53; }
  /// Standard normal, by the Box-Muller transform of the uniforms 2 index and 2 index + 1.
  double normal(Index index) const;

 private:
  /// The mixing function of the generator SplitMix64.
  static std::uint64_t mix_bits(std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }
  std::uint64_t word(Index index) const {
    return mix_bits(key_ + 0x9e3779b97f4a7c15 * static_cast<std::uint64_t>(index + 1));
  }

  std::uint64_t key_;
};

/// A random harmonic field: a sum of plane waves, each at one of a spectrum's wavenumbers, with a
/// random direction and a complex normal amplitude. Over all draws it has exactly that covariance.
class RandomWaves {
 public:
  /// Each component of each wave vector gets a normal error of `blur` times the wavenumber k.
  /// That multiplies the wave's covariance at the distance s by exp(-(blur k s)^2 / 2).
  RandomWaves(const Spectrum& spectrum, Index waves, const RandomStream& random, double blur = 0);

  /// The field at the sites, with their functionals and scales. `gain` multiplies the waves at each
  /// of the spectrum's wavenumbers.
  std::vector<double> at(const Sites& sites, const std::vector<double>& gain) const;

 private:
  /// For each wave, the index of its wavenumber in the spectrum.
  std::vector<Index> term_;
  /// The wave vectors (`east_`, `north_`) are in cycles per metre, and the phases in cycles.
  std::vector<double> wavenumber_, east_, north_, phase_, amplitude_;
};

}  // namespace aerograv
