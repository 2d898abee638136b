// Continues a simulated survey to the ground with the C++ core alone. The core is told neither the
// signal's spectrum nor the noise. Coordinates are metres in a local plane; gravity is in mGal.

#include <aerograv/fit.hpp>
#include <cmath>
#include <cstdio>
#include <random>

namespace {

// Point masses at random places and depths.
class Field {
 public:
  explicit Field(std::mt19937& random) {
    std::uniform_real_distribution<double> place(-60e3, 60e3), depth(4e3, 12e3), peak(-20, 20);
    for (Mass& each : masses_) each = {place(random), place(random), depth(random), peak(random)};
  }

  double gravity(double x, double y, double height) const {
    double sum = 0;
    for (const Mass& each : masses_) {
      const double distance = std::hypot(x - each.x, y - each.y, height + each.depth);
      sum += each.peak * each.depth * each.depth * (height + each.depth) / std::pow(distance, 3);
    }
    return sum;
  }

 private:
  struct Mass {
    double x, y, depth, peak;
  };
  Mass masses_[200];
};

void add(aerograv::Places& places, double x, double y, double height) {
  places.x.push_back(x);
  places.y.push_back(y);
  places.height.push_back(height);
}

// Fifteen lines and three tie lines, with white noise of 0.5 mGal and biases of 1 mGal.
aerograv::FlightLines fly(const Field& field, std::mt19937& random) {
  std::normal_distribution<double> normal;
  aerograv::FlightLines lines;
  for (int line = 0; line < 18; ++line) {
    const double bias = normal(random), height = 3000 + 200 * normal(random);
    const bool tie = line >= 15;
    for (int sample = 0; sample < 60; ++sample) {
      const double along = 1e3 * (sample - 30), across = tie ? 2e4 * (line - 16) : 4e3 * (line - 7);
      const double x = tie ? across : along, y = tie ? along : across;
      add(lines.places, x, y, height);
      lines.line.push_back(line);
      lines.time.push_back(10.0 * sample);
      lines.residual.push_back(field.gravity(x, y, height) + bias + 0.5 * normal(random));
    }
  }
  return lines;
}

}  // namespace

int main() try {
  std::mt19937 random(1);
  const Field field(random);
  aerograv::Places ground;
  for (double y = -24e3; y <= 24e3; y += 3e3) {
    for (double x = -24e3; x <= 24e3; x += 3e3) add(ground, x, y, 0);
  }

  aerograv::Execution execution;
  // An exception thrown here would cancel the fit.
  execution.checkpoint = [shown = 0](double fraction) mutable {
    for (; shown < 10 * fraction; ++shown) std::printf("%d %% ", 10 * shown);
  };
  const aerograv::FittedField fitted(fly(field, random), {}, execution);
  const aerograv::Prediction predicted = fitted.predict(ground);

  double error = 0, stated = 0;
  const std::size_t size = ground.x.size();
  for (std::size_t i = 0; i < size; ++i) {
    error += std::pow(predicted.value[i] - field.gravity(ground.x[i], ground.y[i], 0), 2) / size;
    stated += std::pow(predicted.standard_deviation[i], 2) / size;
  }
  std::printf("\nwhite noise %.2f mGal, line biases %.2f mGal\n", fitted.noise().at("white_std"),
              fitted.noise().at("bias_std"));
  std::printf("RMS error on the ground %.2f mGal, predicted %.2f\n", std::sqrt(error),
              std::sqrt(stated));
  return fitted.cross_validation().passed && std::sqrt(error) < 2 * std::sqrt(stated) ? 0 : 1;
} catch (const std::exception& failure) {
  std::fprintf(stderr, "%s\n", failure.what());
  return 1;
}
