#include <random>

#include "aerograv/coefficient_text.hpp"
#include "aerograv/harmonics.hpp"
#include "aerograv/terrain.hpp"
#include "check.hpp"

using namespace aerograv;

namespace {

void one_harmonic_has_its_closed_form() {
  std::vector<double> cosine(packed_size(3)), sine(packed_size(3));
  sine[packed_index(3, 2, 1)] = 1;
  const std::vector<double> latitude{0.7}, radius{1.1}, longitude{0.4};
  const auto result =
      synthesize_points({cosine, sine, 3, 0, 3, {}}, {latitude, radius}, longitude, {});
  const double size = std::sqrt(15.0) / 2 / std::pow(1.1, 3);
  CHECK_NEAR(result.potential[0], size * std::sin(1.4) * std::sin(0.4), 1e-14);
  CHECK_NEAR(result.radial[0], -3 / 1.1 * result.potential[0], 1e-14);
  CHECK_NEAR(result.north[0], size / 1.1 * 2 * std::cos(1.4) * std::sin(0.4), 1e-14);
  CHECK_NEAR(result.east[0], size / 1.1 * 2 * std::sin(0.7) * std::cos(0.4), 1e-14);
}

void analysis_is_the_transpose_of_synthesis() {
  constexpr int kDegree = 400;
  std::vector<double> cosine(packed_size(kDegree), 0.5), sine(packed_size(kDegree), -0.25);
  const std::vector<double> latitude{1.5, -0.3, 1.2}, radius(3, 1.001), longitude{2.0, -1.0};
  const std::vector<double> weights{1, 2, -1, 0.5, 3, -2};
  const auto values =
      synthesize_grid({cosine, sine, kDegree, 0, kDegree, {}}, {latitude, radius}, longitude, {});
  const auto series = analyse_grid(weights, {latitude, radius}, longitude, kDegree, {});
  // Two transforms that both gave zeros would pass as transposes, so one node is checked as well.
  const std::vector<double> node_latitude{-0.3}, node_radius{1.001}, node_longitude{-1.0};
  const auto node = synthesize_points({cosine, sine, kDegree, 0, kDegree, {}},
                                      {node_latitude, node_radius}, node_longitude, {});
  CHECK(std::abs(node.potential[0]) > 0.01);
  CHECK_NEAR(values.potential[3], node.potential[0], 1e-9);
  double difference = 0;
  for (int i = 0; i < 6; ++i) difference += weights[i] * values.potential[i];
  for (Index i = 0; i < count(cosine); ++i)
    difference -= 0.5 * series.cosine[i] - 0.25 * series.sine[i];
  CHECK_NEAR(difference, 0, 1e-8);
}

void the_parser_survives_damage() {
  const std::string intact =
      "gfc 2 0 -0.48D-03 0.0 1.5e-11 0\ngfct 2 1 1 2 3 4\n 3 1 .5E-6 -2.d-7\n";
  const CoefficientRows rows = parse_coefficient_rows(intact, {});
  CHECK(rows.bad_line == -1 && rows.degree.size() == 2 && rows.other_line.size() == 1);
  CHECK_NEAR(rows.values[5], -2e-7, 1e-22);
  std::mt19937 random(3);
  const std::string alphabet = "0999999999.-+eEdD \n\n#g\xff";
  for (int trial = 0; trial < 20000; ++trial) {
    std::string text = intact.substr(0, random() % 80);
    for (int edit = 0; edit < 4; ++edit) {
      text.insert(random() % (text.size() + 1), 1 + random() % 3 * (random() % 12),
                  alphabet[random() % alphabet.size()]);
    }
    const CoefficientRows parsed = parse_coefficient_rows(text, {});
    CHECK(parsed.values.size() == 4 * parsed.degree.size());
    for (const double value : parsed.values) CHECK(!std::isinf(value));
  }
}

void fast_terrain_equals_the_full_sum() {
  TerrainGrid grid{{}, std::vector<double>(31 * 45, 100.0), 31, 45, 0.6, 3.14, 1e-4, 1e-4};
  for (int i = 0; i < 31 * 45; ++i)
    grid.terrain.push_back(900 * std::sin(i / 45 * 0.4) * std::cos(i % 45 * 0.3));
  const TerrainModel model(grid);
  const std::vector<double> longitude{-3.141, 3.14}, latitude{0.6015, 0.6}, height{3000, 20};
  const std::vector<std::uint8_t> on_ground{0, 1};
  const TerrainPoints points{longitude, latitude, height, on_ground};
  const auto fast = model.effects(points, true, false, {}),
             full = model.effects(points, true, true, {});
  for (int i = 0; i < 2; ++i) CHECK_NEAR(1e5 * fast[i].gravity, 1e5 * full[i].gravity, 0.01);
  CHECK(std::abs(1e5 * full[0].gravity) > 1);
}

// On the axis of a disc of radius r and thickness t, from a height h above its top, the attraction
// is 2 pi G rho (t + hypot(r, h) - hypot(r, h + t)).
void a_radius_cuts_a_disc_of_the_cells_density() {
  constexpr Index kSide = 101;
  constexpr Index kCells = kSide * kSide;
  const TerrainModel model({std::vector<double>(kCells, 200.0), std::vector<double>(kCells, 0.0),
                            kSide, kSide, -5e-4, -5e-4, 1e-5, 1e-5, 2000, 0,
                            std::vector<double>(kCells, 500.0)});
  const std::vector<double> zero{0}, height{700};
  const std::vector<std::uint8_t> on_ground{0};
  const double disc = 200 + std::hypot(2000, 500) - std::hypot(2000, 700);
  CHECK_NEAR(1e5 * model.attractions({zero, zero, height, on_ground, 2000}, false, false, {})[0],
             4.19359e-5 * 2500 * disc, 0.03);
}

}  // namespace

int main() {
  one_harmonic_has_its_closed_form();
  analysis_is_the_transpose_of_synthesis();
  the_parser_survives_damage();
  fast_terrain_equals_the_full_sum();
  a_radius_cuts_a_disc_of_the_cells_density();
}
