#include "estimate/site_objective.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "estimate/settings.hpp"

namespace flexid::estimate {
namespace {

using namespace settings;
using Site = SiteObjective;

Vector net_load(const Site& site, const Vector& baseline) {
  Vector load = site.fixed;
  if (load.empty()) {
    load.resize(site.cell.size());
    for (size_t t = 0; t < load.size(); ++t) load[t] = baseline[site.cell[t]];
  }
  for (size_t k = 0; k < site.terms.rows(); ++k) {
    const double gain = baseline[site.cells + k];
    for (size_t t = 0; t < load.size(); ++t) load[t] += gain * site.terms[k][t];
  }
  return load;
}

Vector meter_of(const Site& site, const Site::Guess& guess, const Vector& baseline) {
  Vector meter = net_load(site, baseline);
  Matrix flows(3, meter.size());
  const Connection connection{meter.data(), site.export_price.data(), guess.import_limit,
                              guess.export_limit};
  site.plan.connected_flows(connection, &guess.battery, 1, flows[0], flows[1], flows[2]);
  for (size_t t = 0; t < meter.size(); ++t) {
    meter[t] = std::max(meter[t] + flows[0][t] - flows[1][t], -guess.export_limit);
  }
  return meter;
}

// The pseudo-Huber loss, but for a constant.
double size_of(const Site& site, double error) {
  const double small = kSmallError * site.range;
  return std::sqrt(error * error + small * small);
}

bool ends_a_day(const Site& site, size_t cell) { return (cell + 1) % site.cells_per_day == 0; }

double jump_after(const Site& site, const Vector& baseline, size_t cell) {
  return ends_a_day(site, cell) ? 0 : baseline[cell + 1] - baseline[cell];
}

Site::Trial judged(const Site& site, Vector baseline, const Vector& meter) {
  const double least = size_of(site, 0);
  double loss = 0;
  for (size_t t = 0; t < meter.size(); ++t) {
    loss += site.weights[t] * (size_of(site, site.readings[t] - meter[t]) - least);
  }
  for (size_t cell = 0; cell < site.cells; ++cell) {
    loss += kSteadiness * (size_of(site, jump_after(site, baseline, cell)) - least);
  }
  return {loss, std::move(baseline)};
}

// Overwrites each row b with the x that solves (diag(mass) + the Laplacian of the chain)·x = b,
// where link[i] joins i to i + 1. This is the Thomas algorithm.
void solve_chain(Vector mass, const Vector& link, Matrix& rows) {
  const size_t size = mass.size();
  for (size_t i = 0; i < size; ++i) mass[i] += link[i] + (i > 0 ? link[i - 1] : 0);
  const double ridge = kIdleCellRidge * *std::max_element(mass.begin(), mass.end());
  Vector& per_pivot = mass;
  for (size_t i = 0; i < size; ++i) {
    const double eliminated = i > 0 ? link[i - 1] * link[i - 1] * per_pivot[i - 1] : 0;
    per_pivot[i] = 1 / (mass[i] + ridge - eliminated);
  }
  for (size_t row = 0; row < rows.rows(); ++row) {
    double* x = rows[row];
    for (size_t i = 1; i < size; ++i) x[i] += link[i - 1] * per_pivot[i - 1] * x[i - 1];
    for (size_t i = size; i-- > 0;) {
      x[i] = (x[i] + (i + 1 < size ? link[i] * x[i + 1] : 0)) * per_pivot[i];
    }
  }
}

// The baseline with the least Σ weights·errors² + Σ stiffness·jumps², if the battery did as in
// `meter` regardless. The levels are solved away first (the Frisch-Waugh theorem).
Vector refitted(const Site& site, Vector baseline, const Vector& meter, const Vector& weights,
                Vector stiffness) {
  const size_t steps = meter.size(), terms = site.terms.rows();
  // The terms and then the errors: weighted, summed by cell, and as the levels would take them up.
  Matrix weighted(terms + 1, steps), sums(terms + 1, site.cells), levels = sums;
  for (size_t k = 0; k <= terms; ++k) {
    for (size_t t = 0; t < steps; ++t) {
      weighted[k][t] = weights[t] * (k < terms ? site.terms[k][t] : site.readings[t] - meter[t]);
      sums[k][site.cell[t]] += weighted[k][t];
    }
  }
  if (site.fixed.empty()) {
    Vector mass(site.cells);
    for (size_t t = 0; t < steps; ++t) mass[site.cell[t]] += weights[t];
    levels = sums;
    for (size_t cell = 0; cell < site.cells; ++cell) {
      if (ends_a_day(site, cell)) {
        stiffness[cell] = 0;
        continue;
      }
      const double pull = stiffness[cell] * jump_after(site, baseline, cell);
      levels[terms][cell] += pull;
      levels[terms][cell + 1] -= pull;
    }
    solve_chain(std::move(mass), stiffness, levels);
  }

  Matrix gram(terms, terms);
  Vector gains(terms);
  for (size_t i = 0; i < terms; ++i) {
    const auto product = [&](size_t k) {
      return dot(site.terms[i], weighted[k], steps) - dot(sums[i], levels[k], site.cells);
    };
    for (size_t k = 0; k < terms; ++k) gram[i][k] = product(k);
    gram[i][i] += kRidge * dot(site.terms[i], weighted[i], steps);
    gains[i] = product(terms);
  }
  factorise(gram, kRidge);
  solve(gram, gains.data());
  for (size_t cell = 0; cell < site.cells; ++cell) {
    baseline[cell] += levels[terms][cell];
    for (size_t k = 0; k < terms; ++k) baseline[cell] -= gains[k] * levels[k][cell];
  }
  for (size_t k = 0; k < terms; ++k) baseline[site.cells + k] += gains[k];
  return baseline;
}

Vector correction(const Site& site, const Site::Guess& guess, const Vector& baseline,
                  const Vector& meter, bool robust) {
  const size_t steps = meter.size();
  Vector sizes(steps), weights(steps), stiffness(site.cells);
  for (size_t t = 0; t < steps; ++t) sizes[t] = size_of(site, site.readings[t] - meter[t]);
  if (!robust) {
    const double total = std::accumulate(site.weights.begin(), site.weights.end(), 0.0);
    sizes.assign(steps, dot(sizes.data(), site.weights.data(), steps) / total);
  }
  for (size_t t = 0; t < steps; ++t) {
    const auto is_at = [&](double kink) { return std::abs(meter[t] - kink) < 1e-9 * site.range; };
    const bool hidden = is_at(0) || is_at(guess.import_limit) || is_at(-guess.export_limit);
    weights[t] = site.weights[t] * (hidden ? kHiddenWeight : 1) / sizes[t];
  }
  for (size_t cell = 0; cell < site.cells; ++cell) {
    stiffness[cell] = kSteadiness / size_of(site, jump_after(site, baseline, cell));
  }
  return refitted(site, baseline, meter, weights, std::move(stiffness));
}

}  // namespace

Site::Trial SiteObjective::afresh(const Guess& guess) const {
  const Vector zero(baseline_size());
  Vector mean = refitted(*this, zero, net_load(*this, zero), weights, Vector(cells, kSteadiness));
  return settled(guess, std::move(mean), false);
}

Site::Trial SiteObjective::settled(const Guess& guess, Vector baseline, bool robust) const {
  for (int pass = 0; pass < kSettlingPasses; ++pass) {
    baseline = correction(*this, guess, baseline, meter_of(*this, guess, baseline), robust);
  }
  return judged(*this, baseline, meter_of(*this, guess, baseline));
}

Site::Trial SiteObjective::corrected(const Guess& guess, Vector baseline) const {
  const Vector meter = meter_of(*this, guess, baseline);
  const Vector changed = correction(*this, guess, baseline, meter, true);
  Trial before = judged(*this, std::move(baseline), meter);
  Trial after = judged(*this, changed, meter_of(*this, guess, changed));
  return before.loss < after.loss ? before : after;
}

}  // namespace flexid::estimate
