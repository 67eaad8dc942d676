// With z = (best - mean) / deviation, expected improvement is deviation * h(z), where
// h(z) = pdf(z) + z cdf(z) and h'(z) = cdf(z).
#include <cmath>

#include "flexid/gp.hpp"

namespace flexid::gp {
namespace {

constexpr double kLogRootTwoPi = 0.918938533204672741780;
// Further down, the two terms of h cancel and then underflow.
constexpr double kTailStart = -15;

// h(z) / pdf(z) = (1 - 3/z^2 + 15/z^4 - ...) / z^2; this is the series in brackets.
double tail_series(double inverse_square) {
  double series = 1;
  for (int odd = 25; odd >= 3; odd -= 2) series = 1 - odd * inverse_square * series;
  return series;
}

}  // namespace

LogImprovement log_improvement(Posterior posterior, double best) {
  const double deviation = posterior.deviation, z = (best - posterior.mean) / deviation;
  const double log_pdf = -0.5 * z * z - kLogRootTwoPi;
  if (z > kTailStart) {
    const double pdf = std::exp(log_pdf), cdf = 0.5 * std::erfc(-z * std::sqrt(0.5));
    const double improvement = deviation * pdf + (best - posterior.mean) * cdf;
    return {std::log(improvement), -cdf / improvement, pdf / improvement};
  }
  const double series = tail_series(1 / (z * z)), pdf_over_h = z * z / series;
  return {std::log(deviation * series) + log_pdf - 2 * std::log(-z),
          (z / series - 1 / z) / deviation, pdf_over_h / deviation};
}

}  // namespace flexid::gp
