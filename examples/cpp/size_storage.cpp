// Finds a storage's power and energy limits from its meter, with no Python: the dispatcher answers
// each guess, and a Gaussian process chooses the next. Exits with 1 if an answer is wrong.
#include <array>
#include <cmath>
#include <cstdio>
#include <flexid/dispatch.hpp>
#include <flexid/gp_search.hpp>
#include <vector>

namespace {

constexpr int kDays = 14, kHours = 24, kGuesses = 80;
constexpr double kLargestPower = 10, kLargestEnergy = 40;

using Point = std::array<double, 2>;  // power and energy, as shares of the largest

flexid::Dispatcher hourly(const std::vector<double>& prices, int hours) {
  flexid::PriceDays days;
  days.prices = prices.data();
  days.lengths.assign(prices.size() / hours, hours);
  days.width = hours;
  return flexid::Dispatcher(days, flexid::Mechanism{});
}

std::vector<double> respond(const flexid::Dispatcher& dispatcher, double power, double energy) {
  flexid::Storage storage;
  storage.p_min = -power;
  storage.p_max = power;
  storage.e_max = energy;
  std::vector<double> response(dispatcher.steps());
  dispatcher.storage_power(&storage, 1, response.data());
  return response;
}

double rms_difference(const std::vector<double>& a, const std::vector<double>& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += (a[i] - b[i]) * (a[i] - b[i]);
  return std::sqrt(sum / a.size());
}

// With 2 kW and 3 kWh, buy 2 in the cheapest hour and 1 in the next, and sell the same way.
bool dispatches_as_by_hand() {
  const std::vector<double> power = respond(hourly({10, 20, 50, 40}, 4), 2, 3);
  std::printf("Dispatch: %g %g %g %g kW\n", power[0], power[1], power[2], power[3]);
  return rms_difference(power, {2, 1, -2, -1}) < 1e-9;
}

bool recovers(double true_power, double true_energy) {
  std::vector<double> prices(kDays * kHours);
  for (std::size_t t = 0; t < prices.size(); ++t) {
    prices[t] = 50 + 20 * std::sin(0.26 * t) + 8 * std::sin(0.71 * t);
  }
  const flexid::Dispatcher dispatcher = hourly(prices, kHours);
  const std::vector<double> meter = respond(dispatcher, true_power, true_energy);

  flexid::gp::GaussianProcess process(2);
  flexid::gp::Search search(process, /*seed=*/0);
  const std::vector<Point> starts = {{0.2, 0.2}, {0.2, 0.8}, {0.5, 0.5}, {0.8, 0.2}, {0.8, 0.8}};
  double least_error = INFINITY, best_power = 0, best_energy = 0;
  for (std::size_t guess = 0; guess < kGuesses; ++guess) {
    Point point;
    if (guess < starts.size()) {
      point = starts[guess];
    } else {
      process.fit();
      search.propose(/*seed=*/guess, /*reach=*/1, /*pending=*/nullptr, 0, point.data());
    }
    const double power = point[0] * kLargestPower, energy = point[1] * kLargestEnergy;
    const double error = rms_difference(respond(dispatcher, power, energy), meter);
    process.add(point.data(), &error, 1);
    if (error < least_error) {
      least_error = error;
      best_power = power;
      best_energy = energy;
    }
  }
  std::printf("Found %.2f kW and %.2f kWh; the truth is %g kW and %g kWh\n", best_power,
              best_energy, true_power, true_energy);
  return std::abs(best_power / true_power - 1) < 0.05 &&
         std::abs(best_energy / true_energy - 1) < 0.05;
}

}  // namespace

int main() { return dispatches_as_by_hand() && recovers(3.7, 13) ? 0 : 1; }
