#include "gp/minimizer.hpp"

#include <algorithm>
#include <cmath>

namespace flexid::gp {

Minimizer::Minimizer(std::size_t size)
    : lower(size),
      upper(size),
      gradient_(size),
      direction_(size),
      trial_(size),
      trial_gradient_(size),
      free_(size),
      secants_(kMemory, {lower, lower, 0, 0}) {}

double Minimizer::dot(const std::vector<double>& a, const std::vector<double>& b) const {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += free_[i] * a[i] * b[i];
  return sum;
}

// The two-loop recursion over the free variables. Returns false at a stationary point.
bool Minimizer::choose_direction(const double* point, double first_step) {
  const std::size_t size = free_.size();
  for (std::size_t i = 0; i < size; ++i) {
    free_[i] = gradient_[i] > 0 ? point[i] > lower[i] : point[i] < upper[i];
    direction_[i] = -gradient_[i];
  }
  const double norm = std::sqrt(dot(gradient_, gradient_));
  if (!(norm > 0 && std::isfinite(norm))) return false;

  const int oldest = std::max(remembered_ - kMemory, 0);
  double scale = 0;
  for (int age = remembered_ - 1; age >= oldest; --age) {
    Secant& secant = secants_[age % kMemory];
    secant.curvature = dot(secant.step, secant.change);
    if (!(secant.curvature > 0)) continue;
    if (scale == 0) scale = secant.curvature / dot(secant.change, secant.change);
    secant.share = dot(secant.step, direction_) / secant.curvature;
    for (std::size_t i = 0; i < size; ++i) direction_[i] -= secant.share * secant.change[i];
  }
  for (double& entry : direction_) entry *= scale > 0 ? scale : first_step / norm;
  for (int age = oldest; age < remembered_; ++age) {
    const Secant& secant = secants_[age % kMemory];
    if (!(secant.curvature > 0)) continue;
    const double share = secant.share - dot(secant.change, direction_) / secant.curvature;
    for (std::size_t i = 0; i < size; ++i) direction_[i] += share * secant.step[i];
  }
  return std::isfinite(dot(direction_, direction_));
}

void Minimizer::remember(const double* point) {
  Secant& secant = secants_[remembered_++ % kMemory];
  for (std::size_t i = 0; i < free_.size(); ++i) {
    secant.step[i] = trial_[i] - point[i];
    secant.change[i] = trial_gradient_[i] - gradient_[i];
  }
}

double Minimizer::minimize(const Objective& objective, double* point, const Limits& limits) {
  const std::size_t size = free_.size();
  for (std::size_t i = 0; i < size; ++i) point[i] = std::clamp(point[i], lower[i], upper[i]);
  remembered_ = 0;
  double value = objective(point, gradient_.data()), length = 1, first_step = limits.first_step;
  bool moving = choose_direction(point, first_step);
  for (int spent = 1, stalls = 0; moving && spent < limits.evaluations && stalls < 2; ++spent) {
    double slope = 0;
    for (std::size_t i = 0; i < size; ++i) {
      trial_[i] = std::clamp(point[i] + length * free_[i] * direction_[i], lower[i], upper[i]);
      slope += (trial_[i] - point[i]) * gradient_[i];
    }
    const double gain = value - objective(trial_.data(), trial_gradient_.data());
    if (!(gain > 0)) {
      // Back to the lowest point of the parabola through what is known.
      const double share = slope / (2 * (gain + slope));
      length *= share > 0.1 ? std::min(share, 0.5) : 0.1;
      stalls += std::abs(slope) < limits.tolerance;
      continue;
    }
    remember(point);
    std::copy(trial_.begin(), trial_.end(), point);
    gradient_.swap(trial_gradient_);
    value -= gain;
    stalls = gain < limits.tolerance ? stalls + 1 : 0;
    // Until some curvature is seen, steps that succeed double.
    first_step *= 2 * length;
    length = 1;
    moving = choose_direction(point, first_step);
  }
  return value;
}

}  // namespace flexid::gp
