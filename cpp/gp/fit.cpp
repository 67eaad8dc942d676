// The log marginal likelihood is
//
//   -|W r|^2 / (2 variance) + sum of log W[i][i] - n log(2 pi variance) / 2.
//
// The best mean and variance have closed forms, so only length scales and noise are searched.
#include <chrono>
#include <numeric>

#include "flexid/gp.hpp"
#include "gp/factor.hpp"
#include "gp/minimizer.hpp"

namespace flexid::gp {
namespace {

constexpr double kTwoPi = 6.283185307179586477;
constexpr double kShortestScale = 1e-3, kLongestScale = 1e2;
constexpr double kLeastNoise = 1e-10, kMostNoise = 1;
// Constant values would otherwise have no variance.
constexpr double kLeastVariance = 1e-200;

// A weak prior decides the length scales that few points leave open. The mean of their logarithms
// is normal around log(kTypicalScale sqrt(d)), which favours reading ripples as noise on a trend.
// They scatter about that mean with an unknown, inverse-gamma variance, so they stay alike until
// the data sets them apart.
constexpr double kTypicalScale = 0.5;

// Returns minus the log prior of `count` log length scales, and writes its gradient.
double prior_penalty(const double* logs, size_t count, size_t dimensions, double* gradient) {
  const double mean = std::accumulate(logs, logs + count, 0.0) / count;
  const double offset = mean - std::log(kTypicalScale * std::sqrt(dimensions));
  double scatter = 1;
  for (size_t i = 0; i < count; ++i) scatter += (logs[i] - mean) * (logs[i] - mean);
  for (size_t i = 0; i < count; ++i) {
    gradient[i] = offset + (count + 1) * (logs[i] - mean) / scatter;
  }
  return 0.5 * (count * offset * offset + (count + 1) * std::log(scatter));
}

}  // namespace

double GaussianProcess::log_likelihood(double* gradient, const Execution& execution) {
  update(execution);
  const double variance = hyperparameters_.variance;
  const double misfit = FLEXID_SELECT(dot)(whitened_.data(), whitened_.data(), size()) / variance;
  double value = -0.5 * (misfit + size() * std::log(kTwoPi * variance));
  for (size_t i = 0; i < size(); ++i) value += std::log(factor_->row(i)[i]);
  if (!gradient) return value;

  const size_t bands = tiles_for(size()), width = dimensions() + 1;
  double* sums = factor_->scratch(bands * width);
  const int threads = useful_threads(execution, std::pow(size(), 3) / 6, bands);
  run_tasks(bands, threads, execution, [&](size_t band, int) {
    const auto kernel = FLEXID_SELECT(likelihood_band);
    kernel(factor_->scaled_points(), factor_->row(0), weights_.data(), variance, band,
           sums + band * width);
  });
  std::fill_n(gradient, width, 0.0);
  for (size_t i = 0; i < bands * width; ++i) gradient[i % width] += sums[i];
  gradient[dimensions()] *= 0.5 * hyperparameters_.noise;
  gradient[width] = 0.5 * (misfit - size());
  gradient[width + 1] = std::accumulate(weights_.begin(), weights_.end(), 0.0) / variance;
  return value;
}

// Least squares of W values on W 1.
void GaussianProcess::fit_mean_and_variance(const Execution& execution) {
  hyperparameters_.mean = values_[0];
  forget_values();
  update(execution);
  double* ones = factor_->scratch(2 * size());
  double* whitened_ones = ones + size();
  std::fill_n(ones, size(), 1.0);
  const auto dot = FLEXID_SELECT(dot);
  for (size_t i = 0; i < size(); ++i) whitened_ones[i] = dot(factor_->row(i), ones, i + 1);
  hyperparameters_.mean +=
      dot(whitened_ones, whitened_.data(), size()) / dot(whitened_ones, whitened_ones, size());
  forget_values();
  update(execution);
  const double variance = dot(whitened_.data(), whitened_.data(), size()) / size();
  hyperparameters_.variance = std::max(variance, kLeastVariance);
}

double GaussianProcess::fit(const FitOptions& options, const Execution& execution) {
  require(size() > 0, "the number of observations", 0, "1 or more");
  require(options.evaluations >= 0, "evaluations", options.evaluations, "0 or more");
  // The variables are the logarithms of `scales` length scales and of the noise.
  const size_t scales = options.shared_length_scale ? 1 : dimensions();
  const auto adopt = [&](const double* logs) {
    std::vector<double>& lengths = hyperparameters_.length_scales;
    for (size_t axis = 0; axis < dimensions(); ++axis)
      lengths[axis] = std::exp(logs[axis % scales]);
    hyperparameters_.noise = std::exp(logs[scales]);
    factor_->set_kernel(lengths, hyperparameters_.noise);
    fit_mean_and_variance(execution);
  };

  std::vector<double> derivatives(dimensions() + 3);
  auto last_poll = std::chrono::steady_clock::now();
  const auto objective = [&](const double* logs, double* gradient) {
    const auto now = std::chrono::steady_clock::now();
    if (execution.poll && now - last_poll > std::chrono::milliseconds(100)) {
      execution.poll();
      last_poll = now;
    }
    adopt(logs);
    const double value = prior_penalty(logs, scales, dimensions(), gradient) -
                         log_likelihood(derivatives.data(), execution);
    for (size_t axis = 0; axis < dimensions(); ++axis) gradient[axis % scales] -= derivatives[axis];
    gradient[scales] = -derivatives[dimensions()];
    return value;
  };

  if (options.evaluations == 0) {
    fit_mean_and_variance(execution);
    return log_likelihood(nullptr, execution);
  }
  Minimizer minimizer(scales + 1);
  std::vector<double> logs(scales + 1);
  for (size_t i = 0; i <= scales; ++i) {
    logs[i] = std::log(i < scales ? hyperparameters_.length_scales[i] : hyperparameters_.noise);
    minimizer.lower[i] = std::log(i < scales ? kShortestScale : kLeastNoise);
    minimizer.upper[i] = std::log(i < scales ? kLongestScale : kMostNoise);
  }
  minimizer.minimize(objective, logs.data(), {options.evaluations, 0.5, 1e-2});
  adopt(logs.data());
  return log_likelihood(nullptr, execution);
}

}  // namespace flexid::gp
