#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "estimate/local_search.hpp"
#include "estimate/matrix.hpp"
#include "estimate/settings.hpp"
#include "estimate/spaces.hpp"
#include "flexid/identify.hpp"
#include "runtime/random.hpp"

using namespace flexid;
using estimate::Matrix, estimate::MatrixOf, estimate::Vector, std::size_t;

namespace {

template <typename T>
MatrixOf<T> random_matrix(size_t rows, size_t columns, Random& random) {
  MatrixOf<T> matrix(rows, columns);
  for (size_t i = 0; i < rows; ++i) {
    for (size_t j = 0; j < columns; ++j) matrix[i][j] = static_cast<T>(random.normal());
  }
  return matrix;
}

template <typename T>
void products_match_plain_sums(double tolerance) {
  Random random(1);
  for (const size_t rows : {0, 1, 5, 53}) {
    const auto a = random_matrix<T>(rows, 37, random), other = random_matrix<T>(50, 37, random);
    for (const auto* b : {&a, &other}) {
      Matrix products(rows, b->rows());
      add_products(a, *b, -2, products);
      for (size_t i = 0; i < rows; ++i) {
        for (size_t j = 0; j < b->rows(); ++j) {
          double sum = 0;
          for (size_t k = 0; k < 37; ++k) sum += double{a[i][k]} * (*b)[j][k];
          CHECK_NEAR(products[i][j], -2 * sum, tolerance);
        }
      }
    }
  }
}

void the_factor_solves_and_inverts() {
  Random random(2);
  for (const size_t size : {1, 16, 41}) {
    const Matrix rows = random_matrix<double>(size, 90, random);
    Matrix gram(size, size), identity(size, size);
    add_products(rows, rows, 1, gram);
    Matrix factor = gram;
    factorise(factor, 1e-12);
    add_products(gram, inverse(factor), 1, identity);
    for (size_t i = 0; i < size; ++i) {
      Vector column(gram[i], gram[i] + size);
      solve(factor, column.data());
      for (size_t j = 0; j < size; ++j) {
        CHECK_NEAR(identity[i][j], i == j, 1e-10);
        CHECK_NEAR(column[j], i == j, 1e-10);
      }
    }
  }
}

constexpr double kNoise = 0.2;
constexpr Storage kBattery{-8, 6, 0, 20, 5};
constexpr Thermal kHouse{8, 4, 20, 20, 22, 30};
// On the evenings from Monday to Friday.
constexpr Deferrable kVehicles{50, 11, 18.5, 7.25, 0, 0, -INFINITY, INFINITY, 1, 0, 31};

struct Site {
  static constexpr int kDays = 12;
  Vector prices, power;
  PriceDays days;

  // A battery beside a load that rises through the day. One reading is missing.
  Site() : prices(kDays * 24), power(kDays * 24) {
    Random random(3);
    for (double& price : prices) price = 50 + 15 * random.normal();
    days = {prices.data(), std::vector<int>(kDays, 24), 24};
    Dispatcher(days, {}).storage_power(&kBattery, 1, power.data());
    for (size_t t = 0; t < power.size(); ++t) power[t] += 100 + static_cast<double>(t % 24);
    power[30] = NAN;
  }
};

void a_battery_comes_back() {
  const Site site;
  IdentifyOptions options;
  options.baseline = IdentifyOptions::Baseline::profile;
  options.storages = 1;
  options.rounds = 12;
  const Identified found = identify(site.days, site.power.data(), options);
  // A program may unpack the result, so it keeps its four fields.
  const auto& [storages, adjustables, baseline, rmse] = found;
  CHECK(storages.size() == 1 && adjustables.empty() && baseline.size() == 24 && rmse < 1e-3);
  CHECK_NEAR(found.storages[0].p_max - found.storages[0].p_min, 14, 1e-2);
  CHECK_NEAR(found.storages[0].e_max - found.storages[0].e_min, 20, 1e-2);
  CHECK_NEAR(found.baseline[7], 107, 0.1);
}

void an_exact_meter_leaves_no_battery_in_pieces() {
  const Site site;
  IdentifyOptions options;
  options.baseline = IdentifyOptions::Baseline::profile;
  options.rounds = 12;
  for (options.seed = 0; options.seed < 3; ++options.seed) {
    const Identified found = identify(site.days, site.power.data(), options);
    CHECK(found.storages.size() == 1 && found.adjustables.empty() && found.rmse < 1e-3);
  }
}

// Hourly days that start at 06:00, in rows with a day's margin on each side. The meter has noise.
struct Premises {
  static constexpr int kWidth = 72;
  Vector prices, clock, temperature, power;
  std::vector<int> weekdays;
  PriceDays days;

  explicit Premises(int count) : power(count * 24) {
    Random random(4);
    Vector price, outdoor;
    for (int t = 0; t < (count + 2) * 24; ++t) {
      price.push_back(50 + 15 * random.normal());
      outdoor.push_back(5 + 6 * std::sin(0.03 * t) + 3 * std::sin(0.26 * t));
    }
    for (int day = 0; day < count; ++day) {
      for (int t = 0; t < kWidth; ++t) {
        prices.push_back(price[24 * day + t]);
        temperature.push_back(outdoor[24 * day + t]);
        clock.push_back(t - 24 + 6);
      }
      weekdays.push_back(day % 7);
    }
    days = {prices.data(), std::vector<int>(count, 24), kWidth,         24, 1,
            clock.data(),  temperature.data(),          weekdays.data()};
    for (double& reading : power) reading = 30 + kNoise * random.normal();
    power[30] = NAN;
  }

  template <typename Load, typename Method>
  void add(const Load& load, Method power_of) {
    Vector part(power.size());
    (Dispatcher(days, {}).*power_of)(&load, 1, part.data(), {});
    for (size_t t = 0; t < power.size(); ++t) power[t] += part[t];
  }

  IdentifiedLoads identified(const LoadOptions& options, int threads = 1) const {
    return identify_loads(days, power.data(), options, {threads, {}});
  }
};

LoadOptions any_kind(int rounds) {
  LoadOptions options;
  options.deferrables = options.thermals = std::nullopt;
  options.rounds = rounds;
  return options;
}

LoadOptions only(int deferrables, int thermals, int rounds) {
  LoadOptions options = any_kind(rounds);
  options.storages = options.adjustables = 0;
  options.deferrables = deferrables;
  options.thermals = thermals;
  return options;
}

size_t count_of(const IdentifiedLoads& found) {
  return found.storages.size() + found.adjustables.size() + found.deferrables.size() +
         found.thermals.size();
}

void a_deferrable_load_comes_back() {
  // More days than a block holds, so that each block must get its own part of the calendar.
  Premises site(estimate::settings::kBlockSteps / 24 + 6);
  site.add(kVehicles, &Dispatcher::deferrable_power);
  for (const LoadOptions& options : {only(1, 0, 10), any_kind(10)}) {
    const IdentifiedLoads found = site.identified(options);
    CHECK(found.deferrables.size() == 1 && count_of(found) == 1 && found.rmse < 1.1 * kNoise);
    const Deferrable& load = found.deferrables[0];
    CHECK_NEAR(load.energy, kVehicles.energy, 0.5);
    CHECK_NEAR(load.p_max, kVehicles.p_max, 0.1);
    CHECK_NEAR(load.start_hour, kVehicles.start_hour, 0.1);
    CHECK_NEAR(load.end_hour, kVehicles.end_hour, 0.1);
    CHECK(load.weekdays == kVehicles.weekdays);
  }
}

void a_thermal_load_comes_back() {
  Premises site(16);
  site.add(kHouse, &Dispatcher::thermal_power);
  for (const LoadOptions& options : {only(0, 1, 20), any_kind(20)}) {
    const IdentifiedLoads found = site.identified(options);
    CHECK(found.thermals.size() == 1 && count_of(found) == 1 && found.rmse < 1.1 * kNoise);
    const Thermal& load = found.thermals[0];
    CHECK_NEAR(load.p_max, kHouse.p_max, 0.2);
    CHECK_NEAR(load.gain, kHouse.gain, 0.2);
    CHECK_NEAR(load.time_constant_hours, kHouse.time_constant_hours, 2);
    CHECK_NEAR(load.comfort_min, kHouse.comfort_min, 1);
    CHECK_NEAR(load.comfort_max - load.comfort_min, 2, 0.3);
  }
}

void a_battery_gains_neither_and_a_flat_meter_nothing() {
  Premises site(16);
  site.add(kBattery, &Dispatcher::storage_power);
  const IdentifiedLoads found = site.identified(any_kind(10));
  CHECK(found.storages.size() == 1 && count_of(found) == 1 && found.rmse < 1.1 * kNoise);
  std::fill(site.power.begin(), site.power.end(), 100.1);
  CHECK(count_of(site.identified(any_kind(2))) == 0);
}

template <typename Struct>
bool same(const std::vector<Struct>& a, const std::vector<Struct>& b) {
  return a.size() == b.size() &&
         (a.empty() || std::memcmp(a.data(), b.data(), a.size() * sizeof(Struct)) == 0);
}

void one_seed_gives_one_fleet_on_any_number_of_threads() {
  Premises site(8);
  site.add(kBattery, &Dispatcher::storage_power);
  site.add(kVehicles, &Dispatcher::deferrable_power);
  site.add(kHouse, &Dispatcher::thermal_power);
  // Past a generation, where members read one another.
  LoadOptions options = any_kind(estimate::settings::kGeneration + 2);
  options.deferrables = options.thermals = 1;
  const IdentifiedLoads alone = site.identified(options);
  for (const int threads : {2, 5}) {
    const IdentifiedLoads found = site.identified(options, threads);
    CHECK(same(found.storages, alone.storages) && same(found.adjustables, alone.adjustables));
    CHECK(same(found.deferrables, alone.deferrables) && same(found.thermals, alone.thermals));
    CHECK(found.baseline == alone.baseline);
  }
  options.seed = 1;
  CHECK(!same(site.identified(options).thermals, alone.thermals));
}

void a_generation_keeps_the_better_half_and_shakes_its_copies() {
  using namespace estimate;
  const Site site;
  const Dispatcher dispatcher(site.days, {});
  Vector target(dispatcher.steps());
  dispatcher.storage_power(&kBattery, 1, target.data());
  const Block block({{{"", {dispatcher}}}, {}}, target, Vector(target.size(), 1), {});
  // No loss is above the negligible here, so no member descends and only the replacement shows.
  const Objective objective{{std::make_shared<Block>(block)}, {}, 1, 1e9, {}};
  const auto space =
      storage_space(scales_of(site.prices, target, site.days.lengths, 1), {}, false, false, 0);
  const ForwardSelection selection{objective, objective, {{{{space.get()}, 1, true}}}, 0, 0.1};
  Random random(5);
  std::vector<ScoredFleet> population;
  for (const double loss : {3, 1, 4, 2})
    population.push_back({{{space.get(), space->sample(random)}}, loss});
  const auto next = [&](size_t place, int index) {
    return refine(selection, population, place, index, random).fleet.at(0).row;
  };
  const auto row = [&](size_t place) { return population[place].fleet[0].row; };
  for (size_t place = 0; place < 4; ++place) {
    CHECK(next(place, 0) == row(place) && next(place, settings::kGeneration - 1) == row(place));
    CHECK(next(2, settings::kGeneration) != row(place) &&
          next(3, settings::kGeneration) != row(place));
  }
  CHECK(next(0, settings::kGeneration) == row(1) && next(1, settings::kGeneration) == row(3));
}

bool refused(const char* cause, const PriceDays& days, const double* power,
             const LoadOptions& options = {}) {
  try {
    identify_loads(days, power, options);
  } catch (const std::invalid_argument& error) {
    return std::strstr(error.what(), cause) != nullptr;
  }
  return false;
}

void bad_input_throws_with_its_cause() {
  Premises site(4);
  const double* power = site.power.data();
  CHECK(refused("power is null", site.days, nullptr));
  CHECK(refused("no readings", site.days, Vector(site.power.size(), NAN).data()));
  CHECK(refused("finite or NaN", site.days, Vector(site.power.size(), INFINITY).data()));
  using Options = LoadOptions;
  using Count = std::optional<int> Options::*;
  for (const Count count : {Count{&Options::storages}, Count{&Options::adjustables},
                            &Options::deferrables, &Options::thermals}) {
    Options negative;
    negative.*count = -1;
    CHECK(refused("must be 0 or more: -1", site.days, power, negative));
  }

  Options vehicles, house;
  vehicles.deferrables = std::nullopt;
  house.thermals = 1;
  PriceDays days = site.days;
  days.temperature = nullptr;
  CHECK(refused("need the days' temperature", days, power, house));
  for (const int lead : {11, 37}) {
    days = site.days;
    days.lead = lead;
    CHECK(refused("24 hours of prices before and after each day; hours given: 11", days, power,
                  vehicles));
    CHECK(refused("12 hours of prices before and after each day; hours given: 11", days, power,
                  house));
  }
  // The clocks went back within this margin, so its 24 steps cover an hour too little.
  site.clock[0] += 1;
  CHECK(refused("hours given: 23", site.days, power, vehicles));
  site.temperature[5] = NAN;
  CHECK(refused("temperatures must be finite", site.days, power, house));
}

}  // namespace

int main() {
  on_every_isa([] {
    products_match_plain_sums<double>(1e-11);
    products_match_plain_sums<float>(1e-4);
    the_factor_solves_and_inverts();
  });
  a_battery_comes_back();
  an_exact_meter_leaves_no_battery_in_pieces();
  a_deferrable_load_comes_back();
  a_thermal_load_comes_back();
  a_battery_gains_neither_and_a_flat_meter_nothing();
  one_seed_gives_one_fleet_on_any_number_of_threads();
  a_generation_keeps_the_better_half_and_shakes_its_copies();
  bad_input_throws_with_its_cause();
}
