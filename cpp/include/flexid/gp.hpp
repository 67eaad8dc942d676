// Gaussian-process regression with the Matérn 5/2 covariance
//
//   k(a, b) = variance * (1 + s + s^2 / 3) * exp(-s),   s = sqrt(5) * |(a - b) / length_scales|.
//
// Sets of points are row-major, one point a row. Bad arguments throw std::invalid_argument.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "flexid/runtime.hpp"

namespace flexid::gp {

struct Hyperparameters {
  std::vector<double> length_scales;
  double mean = 0;
  double variance = 1;
  // The variance of an observation's error, as a share of `variance`.
  double noise = 1e-6;
};

struct FitOptions {
  bool shared_length_scale = false;
  // Likelihood evaluations to spend. With 0, only the mean and the variance are fitted.
  int evaluations = 100;
};

struct Posterior {
  double mean;
  double deviation;
};

// The logarithm of E[max(best - f, 0)], and its derivatives in f's mean and standard deviation.
struct LogImprovement {
  double value;
  double by_mean;
  double by_deviation;
};

LogImprovement log_improvement(Posterior posterior, double best);

// Writes the row_count x column_count matrix of covariances to `out`.
void covariance(const double* rows, std::size_t row_count, const double* columns,
                std::size_t column_count, const std::vector<double>& length_scales, double variance,
                double* out, const Execution& execution = {});

class Factor;

// On one instruction set, every result is a function of the observations and the hyperparameters
// alone, to the last bit: it does not matter whether points came one by one or together.
// Queries first finish any factorisation that is due, and share scratch space, so they are not
// const and one object serves one thread at a time. An interrupted call leaves it usable.
class GaussianProcess {
 public:
  explicit GaussianProcess(std::size_t dimensions);
  GaussianProcess(GaussianProcess&&) noexcept;
  GaussianProcess& operator=(GaussianProcess&&) noexcept;
  ~GaussianProcess();

  std::size_t dimensions() const { return hyperparameters_.length_scales.size(); }
  std::size_t size() const { return values_.size(); }
  const Hyperparameters& hyperparameters() const { return hyperparameters_; }
  // What is added to `noise` to keep the factor sound. It rises tenfold whenever a pivot fails.
  double jitter() const;

  // Makes room for `count` observations. Without it, room doubles when it runs out.
  void reserve(std::size_t count);
  void set_hyperparameters(const Hyperparameters& hyperparameters);
  // O(n^2) a point.
  void add(const double* points, const double* values, std::size_t count,
           const Execution& execution = {});
  // Replaces all size() values in O(n^2).
  void set_values(const double* values);

  // The log marginal likelihood. `gradient`, unless null, takes dimensions() + 3 derivatives: in
  // the logarithms of the length scales, of the noise and of the variance, and in the mean.
  double log_likelihood(double* gradient, const Execution& execution = {});
  // Climbs the likelihood from the present hyperparameters and returns its logarithm. The limits
  // and the weak prior on the length scales suit points that span the unit cube.
  double fit(const FitOptions& options = {}, const Execution& execution = {});

  // The posterior of the function, without the observation error.
  void predict(const double* points, std::size_t count, double* means, double* deviations,
               const Execution& execution = {});
  // `gradients`, unless null, takes count x dimensions() derivatives.
  void log_expected_improvement(const double* points, std::size_t count, double best, double* out,
                                double* gradients, const Execution& execution = {});

 private:
  friend class Search;

  void update(const Execution& execution);
  void forget_values();
  void fit_mean_and_variance(const Execution& execution);
  Posterior posterior(double shift, double explained) const;
  std::size_t gradient_area() const;
  double log_improvement_at(const double* point, double best, double* gradient,
                            double* scratch) const;
  template <typename Consumer>
  void for_each_posterior(const double* points, std::size_t count, const Execution& execution,
                          Consumer consume);

  Hyperparameters hyperparameters_;
  std::unique_ptr<Factor> factor_;
  std::vector<double> values_;
  // With r = values - mean and W the inverse factor: r, W r and W'W r, for the first `solved_`
  // observations under the factor's revision `solved_revision_`.
  std::vector<double> residuals_, whitened_, weights_;
  std::size_t solved_ = 0, solved_revision_ = 0;
  // Changes whenever the posterior does, other than by growing.
  std::size_t revision_ = 0;
};

}  // namespace flexid::gp
