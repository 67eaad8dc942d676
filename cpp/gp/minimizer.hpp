// Projected L-BFGS in a box, for the few dozen variables of a fit or a proposal.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

namespace flexid::gp {

class Minimizer {
 public:
  // Returns the value at a point and writes the gradient there.
  using Objective = std::function<double(const double* point, double* gradient)>;

  struct Limits {
    int evaluations;
    // The length of the first step.
    double first_step;
    // It stops after two steps in a row that each gain less than this.
    double tolerance;
  };

  explicit Minimizer(std::size_t size);

  // Moves `point` to the lowest place found and returns the value there.
  double minimize(const Objective& objective, double* point, const Limits& limits);

  std::vector<double> lower, upper;

 private:
  static constexpr int kMemory = 8;

  bool choose_direction(const double* point, double first_step);
  void remember(const double* point);
  double dot(const std::vector<double>& a, const std::vector<double>& b) const;

  struct Secant {
    std::vector<double> step, change;
    double curvature, share;
  };

  std::vector<double> gradient_, direction_, trial_, trial_gradient_;
  // 1 for a variable that may move, 0 for one that the gradient holds against a bound.
  std::vector<double> free_;
  std::vector<Secant> secants_;
  int remembered_ = 0;
};

}  // namespace flexid::gp
