#include "estimate/scales.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/settings.hpp"

namespace flexid::estimate {
namespace {

using namespace settings;

Vector sorted(Vector values) {
  std::sort(values.begin(), values.end());
  return values;
}

double quantile_of(const Vector& ascending, double quantile) {
  const double place = quantile * static_cast<double>(ascending.size() - 1);
  const size_t below = static_cast<size_t>(place);
  const size_t above = std::min(below + 1, ascending.size() - 1);
  return ascending[below] + (place - std::floor(place)) * (ascending[above] - ascending[below]);
}

// The range of the values that are not NaN, or failing that their size, or 1.
double extent(const Vector& values) {
  double least = NAN, most = NAN;
  for (const double value : values) least = std::fmin(least, value), most = std::fmax(most, value);
  if (most > least) return most - least;
  return std::abs(most) > 0 ? std::abs(most) : 1;
}

// A day's means over its readings.
struct Day {
  double outdoor, power;
};

// Their correlation, in the standard errors that it would have by chance.
double trend(const std::vector<Day>& days) {
  if (days.size() < 3) return 0;
  // Counting from the first day makes a constant exactly zero.
  double x = 0, y = 0, xx = 0, yy = 0, xy = 0;
  for (const Day& day : days) {
    const double warmer = day.outdoor - days[0].outdoor, more = day.power - days[0].power;
    x += warmer, y += more, xx += warmer * warmer, yy += more * more, xy += warmer * more;
  }
  const double count = static_cast<double>(days.size());
  const double variances = (xx - x * x / count) * (yy - y * y / count);
  return variances > 0 ? (xy - x * y / count) * std::sqrt((count - 1) / variances) : 0;
}

}  // namespace

double Scales::price_at(double quantile) const { return quantile_of(price_quantiles, quantile); }

Scales scales_of(const Vector& prices, const Vector& power, const std::vector<int>& lengths,
                 double step_hours) {
  Vector spreads, quantiles;
  auto day = prices.begin();
  for (const int length : lengths) {
    const auto [least, most] = std::minmax_element(day, day + length);
    spreads.push_back(*most - *least);
    day += length;
  }
  const Vector ascending = sorted(prices);
  for (int part = 0; part <= kPriceParts; ++part) {
    quantiles.push_back(quantile_of(ascending, static_cast<double>(part) / kPriceParts));
  }
  const double spread = quantile_of(sorted(spreads), 0.5);
  return {extent(power), spread > 0 ? spread : extent(prices), quantiles, step_hours};
}

Weather weather_of(const Vector& temperature, const Vector& power,
                   const std::vector<int>& lengths) {
  std::vector<Day> days;
  size_t step = 0;
  for (const int length : lengths) {
    double outdoor = 0, used = 0, readings = 0;
    for (const size_t end = step + length; step < end; ++step) {
      if (!std::isnan(power[step])) outdoor += temperature[step], used += power[step], ++readings;
    }
    if (readings > 0) days.push_back({outdoor / readings, used / readings});
  }
  std::stable_sort(days.begin(), days.end(), [](Day a, Day b) { return a.outdoor < b.outdoor; });
  const auto middle = days.begin() + (days.size() + 1) / 2;
  const bool heats = std::min(trend(days), trend({days.begin(), middle})) < -kClearTrend;
  const bool cools = std::max(trend(days), trend({middle, days.end()})) > kClearTrend;

  const Vector ascending = sorted(temperature);
  const double low = quantile_of(ascending, kRareWeather);
  const double high = quantile_of(ascending, 1 - kRareWeather);
  const double wider = std::max(kLeastOutdoorSpan - (high - low), 0.0) / 2;
  return {{low - wider, high + wider}, heats || !cools, cools || !heats};
}

}  // namespace flexid::estimate
