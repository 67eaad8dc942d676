#include "estimate/objective.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/settings.hpp"
#include "runtime/parallel.hpp"

namespace flexid::estimate {
namespace {

// One block's share of a result: plain products, and the rows' products with Z.
using Share = std::vector<Matrix>;

// Adds up the blocks in their own order, so that the threads cannot change the rounding.
template <typename Compute>
Share summed(const Objective& objective, Compute compute) {
  const auto& blocks = objective.blocks;
  if (blocks.size() == 1) return compute(*blocks[0], objective.execution);
  const size_t wave = 8 * std::max(objective.execution.threads, 1);
  Share total;
  for (size_t first = 0; first < blocks.size(); first += wave) {
    std::vector<Share> shares(std::min(wave, blocks.size() - first));
    parallel_for(shares.size(), objective.execution,
                 [&](size_t i, int) { shares[i] = compute(*blocks[first + i], Execution{}); });
    for (Share& share : shares) {
      for (size_t part = 0; part < total.size(); ++part) {
        double *sum = total[part][0], *term = share[part][0];
        for (size_t i = 0; i < total[part].rows() * total[part].stride(); ++i) sum[i] += term[i];
      }
      if (total.empty()) total = std::move(share);
    }
    if (first > 0 && objective.execution.poll) objective.execution.poll();
  }
  return total;
}

// Rows on one block. Single precision has a narrow range, so each row is stored at a norm near 1.
template <typename T>
class Panel {
 public:
  Panel(size_t count, size_t steps) : values_(count, steps), norms_(count, 1.0) {}

  // Returns the row's square.
  double set(size_t row, const double* values) {
    const double square = dot(values, values, values_.columns());
    if (std::is_same_v<T, float>) norms_[row] = std::sqrt(square) + 1e-150;
    const double scale = 1 / norms_[row];
    T* stored = values_[row];
    for (size_t t = 0; t < values_.columns(); ++t) stored[t] = static_cast<T>(values[t] * scale);
    return square;
  }

  Matrix times(const Panel& other, const Execution& execution = {}) const {
    Matrix products(values_.rows(), other.values_.rows());
    add_products(values_, other.values_, 1, products, execution);
    for (size_t i = 0; std::is_same_v<T, float> && i < products.rows(); ++i) {
      for (size_t j = 0; j < products.columns(); ++j) products[i][j] *= norms_[i] * other.norms_[j];
    }
    return products;
  }

 private:
  MatrixOf<T> values_;
  Vector norms_;
};

template <typename... Matrices>
Share share_of(Matrices&&... matrices) {
  Share share;
  (share.push_back(std::move(matrices)), ...);
  return share;
}

template <typename T>
Matrix products_in(const Objective& objective, size_t count, const Objective::RowSource& source) {
  Share sums = summed(objective, [&](const Block& block, const Execution& execution) {
    Panel<T> rows(count, block.steps());
    Matrix on_basis(count, objective.blocks[0]->basis_size());
    source(block, execution, [&](size_t row, const double* values) {
      rows.set(row, values);
      block.project(values, on_basis[row]);
    });
    return share_of(rows.times(rows, execution), on_basis);
  });
  add_products(sums[1], sums[1], -1, sums[0]);
  return std::move(sums[0]);
}

template <typename T>
Screening screen_in(const Objective& objective, const Fleet& fleet, const Fleet& candidates) {
  const size_t known = fleet.size() + 1, rank = objective.blocks[0]->basis_size();
  Share sums = summed(objective, [&](const Block& block, const Execution& execution) {
    Panel<double> exact(known, block.steps());
    Panel<T> rounded(known, block.steps());
    Matrix known_on_basis(known, rank), on_basis(candidates.size(), rank);
    Matrix cross(candidates.size(), known), squares(1, candidates.size());
    const auto keep = [&](size_t row, const double* values) {
      exact.set(row, values);
      rounded.set(row, values);
      block.project(values, known_on_basis[row]);
    };
    keep(fleet.size(), block.residual(fleet, execution, keep).data());

    // A thread multiplies the responses that it dispatched, which are still in its cache.
    const size_t span = execution.threads > 1 ? 2 * settings::kBatch : candidates.size() + 1;
    parallel_for((candidates.size() + span - 1) / span, execution, [&](size_t task, int) {
      const size_t first = task * span, end = std::min(first + span, candidates.size());
      Panel<T> batch(settings::kBatch, block.steps());
      const auto multiply = [&](size_t index, const double* response) {
        const size_t place = index % settings::kBatch;
        squares[0][index] = batch.set(place, response);
        block.project(response, on_basis[index]);
        if (place + 1 < settings::kBatch && index + 1 < end) return;
        std::copy_n(batch.times(rounded)[0], (place + 1) * cross.stride(), cross[index - place]);
      };
      block.respond(candidates, first, end, execution.threads > 1 ? Execution{} : execution,
                    multiply);
    });
    return share_of(exact.times(exact, execution), known_on_basis, cross, on_basis, squares);
  });

  const Matrix &known_on_basis = sums[1], &on_basis = sums[3];
  Screening screening{std::move(sums[0]), std::move(sums[2]), Vector(candidates.size())};
  add_products(known_on_basis, known_on_basis, -1, screening.normal);
  add_products(on_basis, known_on_basis, -1, screening.cross);
  for (size_t i = 0; i < candidates.size(); ++i) {
    const double square = sums[4][0][i];
    screening.squares[i] = std::max(square - dot(on_basis[i], on_basis[i], rank), 1e-12 * square);
  }
  return screening;
}

}  // namespace

Matrix Objective::products(size_t count, Precision precision, const RowSource& source) const {
  return precision == Precision::single ? products_in<float>(*this, count, source)
                                        : products_in<double>(*this, count, source);
}

Vector Objective::squares(size_t count, const RowSource& source) const {
  const size_t rank = blocks[0]->basis_size();
  const Share sums = summed(*this, [&](const Block& block, const Execution& within) {
    Matrix plain(1, count), on_basis(count, rank);
    source(block, within, [&](size_t row, const double* values) {
      plain[0][row] = dot(values, values, block.steps());
      block.project(values, on_basis[row]);
    });
    return share_of(plain, on_basis);
  });
  Vector result(count);
  for (size_t i = 0; i < count; ++i) {
    result[i] = std::max(sums[0][0][i] - dot(sums[1][i], sums[1][i], rank), 0.0);
  }
  return result;
}

Matrix Objective::normal_equations(const Fleet& fleet) const {
  return products(fleet.size() + 1, Precision::full,
                  [&](const Block& block, const Execution& within, const RowSink& put) {
                    put(fleet.size(), block.residual(fleet, within, put).data());
                  });
}

Vector Objective::losses(const std::vector<Fleet>& fleets) const {
  return squares(fleets.size(),
                 [&](const Block& block, const Execution& within, const RowSink& put) {
                   for (size_t i = 0; i < fleets.size(); ++i) {
                     put(i, block.residual(fleets[i], within).data());
                   }
                 });
}

Screening Objective::screen(const Fleet& fleet, const Fleet& candidates,
                            Precision precision) const {
  return precision == Precision::single ? screen_in<float>(*this, fleet, candidates)
                                        : screen_in<double>(*this, fleet, candidates);
}

Vector Objective::raw_residual(const Fleet& fleet) const {
  std::vector<Vector> parts(blocks.size());
  parallel_for(blocks.size(), execution,
               [&](size_t i, int) { parts[i] = blocks[i]->residual(fleet, {}); });
  Vector whole;
  for (const Vector& part : parts) whole.insert(whole.end(), part.begin(), part.end());
  return whole;
}

}  // namespace flexid::estimate
