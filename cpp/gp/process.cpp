// For a point with correlations c and v = W c, the posterior mean is mean + v.(W r), and the
// posterior variance is variance * (1 - v.v).
#include "flexid/gp.hpp"
#include "gp/factor.hpp"

namespace flexid::gp {
namespace {

// 1 - v.v is rounding error below this.
constexpr double kLeastUnexplained = 1e-15;
// The tiles that one task keeps in the L2 cache.
constexpr size_t kMostTiles = 4, kCachedDoubles = 75'000;

}  // namespace

GaussianProcess::GaussianProcess(size_t dimensions) {
  hyperparameters_.length_scales.assign(dimensions, 0.5);
  factor_ = std::make_unique<Factor>(dimensions);
  set_hyperparameters(hyperparameters_);
  reserve(kTile);
}

GaussianProcess::GaussianProcess(GaussianProcess&&) noexcept = default;
GaussianProcess& GaussianProcess::operator=(GaussianProcess&&) noexcept = default;
GaussianProcess::~GaussianProcess() = default;

double GaussianProcess::jitter() const { return factor_->jitter(); }

void GaussianProcess::reserve(size_t count) {
  factor_->reserve(count);
  values_.reserve(factor_->capacity());
  for (auto* vector : {&residuals_, &whitened_, &weights_}) at_least(*vector, factor_->capacity());
}

void GaussianProcess::set_hyperparameters(const Hyperparameters& wanted) {
  require(wanted.length_scales.size() == dimensions(), "the number of length scales",
          wanted.length_scales.size(), "the number of dimensions");
  require_length_scales(wanted.length_scales);
  require_variance(wanted.variance);
  require_finite(&wanted.mean, 1, "the mean");
  require(wanted.noise >= 0 && wanted.noise <= 1e100, "the noise", wanted.noise, "0 to 1e100");
  hyperparameters_ = wanted;
  factor_->set_kernel(wanted.length_scales, wanted.noise);
  forget_values();
}

void GaussianProcess::add(const double* points, const double* values, size_t count,
                          const Execution& execution) {
  require_finite(points, count * dimensions(), "a coordinate");
  require_finite(values, count, "a value");
  if (size() + count > weights_.size()) reserve(std::max(size() + count, 2 * size()));
  factor_->append(points, count);
  values_.insert(values_.end(), values, values + count);
  update(execution);
}

void GaussianProcess::set_values(const double* values) {
  require_finite(values, size(), "a value");
  std::copy_n(values, size(), values_.begin());
  forget_values();
}

void GaussianProcess::forget_values() {
  std::fill(weights_.begin(), weights_.end(), 0.0);
  solved_ = 0;
  ++revision_;
}

void GaussianProcess::update(const Execution& execution) {
  factor_->update(execution);
  if (solved_revision_ != factor_->revision()) forget_values();
  solved_revision_ = factor_->revision();
  for (; solved_ < size(); ++solved_) {
    const double* row = factor_->row(solved_);
    residuals_[solved_] = values_[solved_] - hyperparameters_.mean;
    whitened_[solved_] = FLEXID_SELECT(dot)(row, residuals_.data(), solved_ + 1);
    FLEXID_SELECT(add_multiple)(whitened_[solved_], row, weights_.data(), solved_ + 1);
  }
}

Posterior GaussianProcess::posterior(double shift, double explained) const {
  const double unexplained = std::max(1 - explained, kLeastUnexplained);
  return {hyperparameters_.mean + shift, std::sqrt(hyperparameters_.variance * unexplained)};
}

template <typename Consumer>
void GaussianProcess::for_each_posterior(const double* points, size_t count,
                                         const Execution& execution, Consumer consume) {
  const size_t tile_stride = size() * kTile;
  const size_t tiles = std::clamp<size_t>(kCachedDoubles / (tile_stride + 1), 2, kMostTiles);
  const size_t batch = tiles * kTile, tasks = round_up(count, batch) / batch;
  const int threads = useful_threads(execution, 0.5 * count * size() * size(), tasks);
  const size_t area = kMostTiles * kTile * (dimensions() + factor_->capacity());
  double* scratch = factor_->scratch(threads * area);

  run_tasks(tasks, threads, execution, [&](size_t task, int worker) {
    const size_t first = task * batch, here = smaller(batch, count - first);
    double* scaled = scratch + worker * area;
    double* correlations = scaled + batch * dimensions();
    factor_->make_tiles(points + first * dimensions(), here, scaled);
    for (size_t tile = 0; tile < tiles_for(here); ++tile) {
      factor_->correlate_tile(scaled + tile * kTile * dimensions(), 0,
                              correlations + tile * tile_stride);
    }
    alignas(64) double shifts[kMostTiles * kTile] = {}, explained[kMostTiles * kTile] = {};
    const Projection projection{
        factor_->row(0), 0,           size(), whitened_.data(), correlations,
        tiles_for(here), tile_stride, shifts, explained};
    FLEXID_SELECT(project)(projection);
    for (size_t i = 0; i < here; ++i) consume(first + i, posterior(shifts[i], explained[i]));
  });
}

void GaussianProcess::predict(const double* points, size_t count, double* means, double* deviations,
                              const Execution& execution) {
  require_finite(points, count * dimensions(), "a coordinate");
  update(execution);
  for_each_posterior(points, count, execution, [&](size_t index, Posterior posterior) {
    means[index] = posterior.mean;
    deviations[index] = posterior.deviation;
  });
}

void GaussianProcess::log_expected_improvement(const double* points, size_t count, double best,
                                               double* out, double* gradients,
                                               const Execution& execution) {
  require_finite(points, count * dimensions(), "a coordinate");
  require_finite(&best, 1, "the best value");
  update(execution);
  if (!gradients) {
    for_each_posterior(points, count, execution, [&](size_t index, Posterior posterior) {
      out[index] = log_improvement(posterior, best).value;
    });
    return;
  }
  const int threads = useful_threads(execution, 1.0 * count * size() * size(), count);
  double* scratch = factor_->scratch(threads * gradient_area());
  run_tasks(count, threads, execution, [&](size_t index, int worker) {
    const size_t at = index * dimensions();
    out[index] =
        log_improvement_at(points + at, best, gradients + at, scratch + worker * gradient_area());
  });
}

size_t GaussianProcess::gradient_area() const {
  return 4 * factor_->capacity() + round_up(dimensions(), kTile);
}

// The mean changes by weights.dc and the deviation by -(variance / deviation) (W'v).dc, where
// dc[i] = slope[i] * (points[i] - point).dpoint in scaled coordinates.
double GaussianProcess::log_improvement_at(const double* point, double best, double* gradient,
                                           double* scratch) const {
  const size_t padded = round_up(size(), kTile);
  double* correlations = scratch;
  double *slopes = correlations + padded, *forward = slopes + padded, *backward = forward + padded;
  double* scaled = backward + padded;
  const double* scales = factor_->scales();
  for (size_t axis = 0; axis < dimensions(); ++axis) scaled[axis] = point[axis] * scales[axis];
  FLEXID_SELECT(correlate)(factor_->scaled_points(), scaled, correlations, slopes);
  std::fill_n(backward, padded, 0.0);
  FLEXID_SELECT(sweep)(factor_->row(0), 0, size(), correlations, forward, backward);

  const Posterior here = posterior(FLEXID_SELECT(dot)(forward, whitened_.data(), size()),
                                   FLEXID_SELECT(dot)(forward, forward, size()));
  const LogImprovement improvement = log_improvement(here, best);
  const double by_backward = -improvement.by_deviation * hyperparameters_.variance / here.deviation;
  for (size_t i = 0; i < padded; ++i) {
    slopes[i] *= improvement.by_mean * weights_[i] + by_backward * backward[i];
  }
  FLEXID_SELECT(pull)(factor_->scaled_points(), scaled, slopes, gradient);
  for (size_t axis = 0; axis < dimensions(); ++axis) gradient[axis] *= scales[axis];
  return improvement.value;
}

}  // namespace flexid::gp
