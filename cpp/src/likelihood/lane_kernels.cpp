#include "likelihood/lane_kernels.hpp"

#include "parallel.hpp"

namespace aerograv {
namespace {

using Eight = LaneTable::Eight;

TableDomain domain_around(const Sites& sites) {
  const Box box = Box::around(sites);
  return TableDomain::between(box, box);
}

// A complex number without the checks for infinities that std::complex makes in each product.
struct Phasor {
  float re = 0, im = 0;

  Phasor operator*(Phasor b) const { return {re * b.re - im * b.im, re * b.im + im * b.re}; }
  Phasor conjugate() const { return {re, -im}; }
};

// A functional multiplies a wave at the angle a by the sum of factor[n] exp(i order[n] a).
struct AngularTerms {
  explicit AngularTerms(const Functional& of) {
    const auto cosine = static_cast<float>(of.cosine / 2), sine = static_cast<float>(of.sine / 2);
    if (of.plain != 0) add(0, {static_cast<float>(of.plain), 0});
    if (of.order == 0) return;
    const Phasor turn = of.order == 1 ? Phasor{0, 1} : Phasor{-1, 0};
    add(of.order, turn * Phasor{cosine, -sine});
    add(-of.order, turn * Phasor{cosine, sine});
  }
  void add(int n, Phasor value) { order[size] = n, factor[size++] = value; }

  int size = 0, order[3]{};
  Phasor factor[3];
};

// The powers 0 to 7 of a phasor.
EIGEN_STRONG_INLINE void powers_of(Phasor z, Eight& re, Eight& im) {
  const Phasor z2 = z * z, z3 = z2 * z, z4 = z2 * z2;
  const FloatLanes<4> low_re{1, z.re, z2.re, z3.re}, low_im{0, z.im, z2.im, z3.im};
  re.head<4>() = low_re, re.tail<4>() = z4.re * low_re - z4.im * low_im;
  im.head<4>() = low_im, im.tail<4>() = z4.re * low_im + z4.im * low_re;
}

}  // namespace

BandKernel::BandKernel(const std::vector<double>& wavenumber,
                       const std::vector<std::vector<double>>& bands, const Sites& sites,
                       const Execution& execution) {
  require(count(bands) <= kBands, "the spectrum has too many bands");
  const auto sizes = SiteRun::max_slot_factors(sites, sites);
  for (int i = 0; i < SiteRun::kSlots; ++i) {
    if (sizes[i] == 0) continue;
    std::vector<TableCells::Integral> integrals(kBands,
                                                {std::vector<double>(wavenumber.size()), 0});
    for (Index b = 0; b < kBands; ++b) {
      integrals[b].order = i % SiteRun::kOrders;
      if (b >= count(bands)) continue;
      integrals[b].weight = times_power(bands[b], {wavenumber, {}}, i / SiteRun::kOrders - 2);
    }
    tables_[i].emplace(wavenumber, integrals, domain_around(sites), execution);
  }
}

void BandKernel::fill_column(const Sites& sites, const Sites& others, Index j,
                             KernelLanes* column) const {
  if (sites.functionals.empty()) {
    const LaneTable& table = *tables_[SiteRun::slot(0, 0)];
    return table.for_each_cell(sites, 0, others, j, [&](Index i, const TableCells::Cell& cell) {
      column[i].head<8>() = table.at(0, cell);
      column[i].tail<8>() = table.at(1, cell);
    });
  }
  for (Index start = 0, size = 0; start < sites.size(); start += size) {
    const SiteRun run(sites, start, others, j);
    KernelLanes* sums = column + start;
    std::fill_n(sums, size = run.size, KernelLanes::Zero());
    run.for_each_term(
        tables_, [&](const LaneTable& table, Index i, const TableCells::Cell& cell, double factor) {
          sums[i].head<8>() += static_cast<float>(factor) * table.at(0, cell);
          sums[i].tail<8>() += static_cast<float>(factor) * table.at(1, cell);
        });
  }
}

SectorKernel::SectorKernel(const Spectrum& spectrum, const Sites& sites,
                           const Execution& execution) {
  const auto sizes = SiteRun::max_slot_factors(sites, sites);
  for (int i = SiteRun::kSlots - 1; i >= 0; --i) {
    const int power = i / SiteRun::kOrders - 2, order = i % SiteRun::kOrders;
    if (sizes[i] == 0 || tables_[slot(power, order % 2)]) continue;
    std::vector<TableCells::Integral> integrals;
    for (int n = order % 2; n <= order + 2 * (kSectors - 1); n += 2) {
      integrals.push_back({times_power(spectrum.weight, spectrum, power), n});
    }
    tables_[slot(power, order % 2)].emplace(spectrum.wavenumber, integrals, domain_around(sites),
                                            execution);
  }
  for (int m = 0; m < kSectors; ++m) {
    const double share = (m == 0 ? 1 : 2) * sector_harmonic(m) / kSectors;
    for (int d = 0; d < kSectors; ++d) {
      to_sectors_(d, m) = static_cast<float>(share * std::cos(2 * kPi * m * d / kSectors));
      to_sectors_(d, kSectors + m) =
          static_cast<float>(share * std::sin(2 * kPi * m * d / kSectors));
    }
  }
}

// The mean of exp(i n a) exp(i k . r) over the angles a is (i exp(i p))^n J_n(k r), for an offset r
// at the angle p. Harmonic m is the sum of those for n + 2 m, over the functionals' orders n.
void SectorKernel::fill_column(const Sites& sites, const Sites& others, Index j,
                               KernelLanes* column) const {
  const Functional other = others.functional_at(j);
  const AngularTerms other_terms(other);
  for (Index i = 0; i < sites.size(); ++i) {
    const double east = sites.x[i] - others.x[j], north = sites.y[i] - others.y[j];
    const double distance = std::sqrt(east * east + north * north);
    const double inverse = 1 / std::max(distance, 1e-100);
    const Phasor turn{static_cast<float>(-north * inverse), static_cast<float>(east * inverse)};
    const Functional functional = sites.functional_at(i);
    const int parity = (functional.order + other.order) % 2;
    const LaneTable& table = *tables_[slot(functional.power + other.power, parity)];
    const TableCells::Cell cell = table.locate(distance, sites.z[i] + others.z[j]);
    Eight re, im;
    powers_of(turn * turn, re, im);
    if (sites.functionals.empty()) {
      const Eight bessel = table.at(0, cell);
      column[i].head<8>() = re * bessel, column[i].tail<8>() = im * bessel;
      continue;
    }
    // The orders from parity - 4 on, with J(-n) = (-1)^n J(n).
    FloatLanes<2 + 2 * LaneTable::kLanes> bessel;
    bessel.segment<8>(2) = table.at(0, cell);
    if (table.groups() > 1) bessel.tail<8>() = table.at(1, cell);
    bessel[0] = parity ? -bessel[3] : bessel[4];
    bessel[1] = parity ? -bessel[2] : bessel[3];
    Phasor turns[5]{{1, 0}, turn};
    for (int n = 2; n <= functional.order + other.order; ++n) turns[n] = turns[n - 1] * turn;
    const AngularTerms terms(functional);
    Eight sum_re = Eight::Zero(), sum_im = Eight::Zero();
    for (int a = 0; a < terms.size; ++a) {
      for (int b = 0; b < other_terms.size; ++b) {
        const int n = terms.order[a] - other_terms.order[b];
        const Phasor factor = terms.factor[a] * other_terms.factor[b].conjugate() *
                              (n < 0 ? turns[-n].conjugate() : turns[n]);
        const auto shifted = bessel.segment<8>((n - parity + 4) / 2);
        sum_re += factor.re * shifted, sum_im += factor.im * shifted;
      }
    }
    column[i].head<8>() = re * sum_re - im * sum_im;
    column[i].tail<8>() = re * sum_im + im * sum_re;
  }
}

}  // namespace aerograv
