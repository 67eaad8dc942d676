#include <random>
#include <stdexcept>
#include <vector>

#include "allocations.hpp"
#include "check.hpp"
#include "flexid/gp_search.hpp"

namespace {

using flexid::gp::GaussianProcess;
using flexid::gp::Search;
using std::size_t;
using Vector = std::vector<double>;

struct Sample {
  Sample(size_t count, size_t dimensions) : points(count * dimensions), values(count) {
    std::mt19937 random(count);
    for (size_t i = 0; i < points.size(); ++i) {
      points[i] = std::uniform_real_distribution<>()(random);
      values[i / dimensions] += std::sin(4 * points[i]);
    }
  }
  Vector points, values;
};

void covariance_matches_the_formula(size_t count, size_t dimensions, double scale) {
  const Sample rows(count, dimensions), columns(count + 7, dimensions);
  Vector out(count * (count + 7));
  flexid::gp::covariance(rows.points.data(), count, columns.points.data(), count + 7,
                         Vector(dimensions, scale), 2, out.data());
  for (size_t i = 0; i < out.size(); ++i) {
    double s = 0;
    for (size_t axis = 0; axis < dimensions; ++axis) {
      s = std::hypot(s, rows.points[i / (count + 7) * dimensions + axis] -
                            columns.points[i % (count + 7) * dimensions + axis]);
    }
    s *= std::sqrt(5.0) / scale;
    CHECK_NEAR(out[i], 2 * (1 + s + s * s / 3) * std::exp(-s), 1e-12);
  }
}

void a_fitted_process_interpolates_and_proposes(size_t count, size_t dimensions) {
  const Sample data(count, dimensions);
  const flexid::Execution execution{3, nullptr};
  GaussianProcess process(dimensions);
  process.add(data.points.data(), data.values.data(), count);
  const double before = process.log_likelihood(nullptr);
  CHECK(process.fit({false, 5}, execution) > before);

  Vector means(count), deviations(count), logs(count), gradients(count * dimensions);
  process.predict(data.points.data(), count, means.data(), deviations.data(), execution);
  process.log_expected_improvement(data.points.data(), count, 100, logs.data(), gradients.data());
  for (size_t i = 0; i < count; ++i) {
    CHECK_NEAR(means[i], data.values[i], 0.05);
    CHECK_NEAR(std::exp(logs[i]), 100 - means[i], 1e-6);
  }
  Vector point(dimensions, -1);
  Search(process, 1).propose(2, 1, nullptr, 0, point.data(), execution);
  for (const double coordinate : point) CHECK(coordinate >= 0 && coordinate <= 1);
}

void steps_do_not_allocate() {
  const Sample data(100, 3);
  GaussianProcess process(3);
  process.reserve(100);
  Search search(process, 0);
  size_t after_first_step = 0;
  for (size_t i = 0; i < 100; ++i) {
    double point[3];
    process.add(&data.points[3 * i], &data.values[i], 1);
    search.propose(i, 1, nullptr, 0, point);
    if (i == 0) after_first_step = allocations;
  }
  CHECK(after_first_step > 0 && allocations == after_first_step);
}

void bad_input_throws() {
  GaussianProcess process(1);
  const double good = 0, bad = std::nan("");
  CHECK(throws<std::invalid_argument>([&] { process.add(&bad, &good, 1); }));
  CHECK(throws<std::invalid_argument>([&] { process.add(&good, &bad, 1); }));
  CHECK(throws<std::invalid_argument>([&] { process.set_hyperparameters({{1, 1}}); }));
  CHECK(throws<std::invalid_argument>([&] { process.fit(); }));
}

}  // namespace

int main() {
  on_every_isa([] {
    for (const size_t count : {1, 2, 7, 17, 23, 24, 25, 48, 97, 300}) {
      for (const size_t dimensions : {1, 5}) {
        covariance_matches_the_formula(count, dimensions, 0.5);
        covariance_matches_the_formula(count, dimensions, 0.01);
        a_fitted_process_interpolates_and_proposes(count, dimensions);
      }
    }
    steps_do_not_allocate();
    bad_input_throws();
  });
}
