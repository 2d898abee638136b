#pragma once

#include <cstdint>
#include <vector>

#include "aerograv/covariance.hpp"

namespace aerograv {

/// Random numbers that are a function of their place in a stream, so that no order of work, and no
/// number of threads, can change them.
class RandomStream {
 public:
  explicit RandomStream(std::uint64_t seed) : key_(mixed(seed)) {}

  /// Another stream, independent of this one and of its other branches.
  RandomStream branch(Index number) const { return RandomStream(~word(number)); }
  /// Between 0 and 1, and neither.
  double uniform(Index place) const { return ((word(place) >> 11) + 0.5) * 0x1p-53; }
  double normal(Index place) const;

 private:
  /// The mixing function of the generator SplitMix64.
  static std::uint64_t mixed(std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }
  std::uint64_t word(Index place) const {
    return mixed(key_ + 0x9e3779b97f4a7c15 * static_cast<std::uint64_t>(place + 1));
  }

  std::uint64_t key_;
};

/// A random harmonic field: a sum of plane waves, each at one of a spectrum's wavenumbers, with a
/// random direction and a complex normal amplitude. Over all draws it has exactly that covariance.
class RandomWaves {
 public:
  /// Each wave vector is then moved by a normal step of `blur` times its length, in each direction.
  /// That multiplies its covariance by exp(-(blur k s)^2 / 2).
  RandomWaves(const Spectrum& spectrum, Index waves, const RandomStream& random, double blur = 0);

  /// At the sites, with their functionals and scales, and with a gain at each wavenumber.
  std::vector<double> at(const Sites& sites, const std::vector<double>& gain) const;

 private:
  std::vector<Index> term_;
  /// The wave vectors and the phases are in turns.
  std::vector<double> wavenumber_, east_, north_, phase_, amplitude_;
};

}  // namespace aerograv
