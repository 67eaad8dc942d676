#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>
#include <vector>

#include "allocations.hpp"
#include "check.hpp"
#include "dispatch/adjustable_chain.hpp"
#include "dispatch/pairs.hpp"
#include "dispatch/storage_chain.hpp"
#include "flexid/dispatch.hpp"

using flexid::Adjustable;
using flexid::Connection;
using flexid::Dispatcher;
using flexid::Mechanism;
using flexid::Storage;
using Values = std::vector<double>;

namespace {

constexpr int kLead = 6, kMargins = 36;

struct Market {
  Values prices;
  std::vector<int> lengths;
  int width;

  // Prices in tenths, so that there are ties, zeros and sums that round. Each lasts `hold` steps.
  Market(int days, std::mt19937& random, int hold = 1, int length = 24) : width(length + kMargins) {
    for (int day = 0; day < days; ++day)
      lengths.push_back(day % 7 == 3 ? length - 1 + day % 3 : length);
    for (int i = 0; i < days * width; ++i) {
      prices.push_back(i % hold > 0 ? prices.back() : 0.1 * (static_cast<int>(random() % 90) - 15));
    }
  }

  flexid::PriceDays days() const { return {prices.data(), lengths, width, kLead, 1.0}; }
  Dispatcher dispatcher(const Mechanism& mechanism) const { return {days(), mechanism}; }
};

Storage random_storage(std::mt19937& random) {
  const auto share = [&] { return std::uniform_real_distribution<>(0, 1)(random); };
  const auto often = [&](double usual, double rare) { return share() < 0.6 ? usual : rare; };
  Storage storage{-10 * share(), 2 + 8 * share(), 0, 30 * share()};
  storage.e_init = storage.e_max * share();
  storage.retention = often(1, 0.96 + 0.04 * share());
  storage.efficiency = often(1, 0.7 + 0.3 * share());
  storage.discharge_cost = often(0, share());
  storage.discharge_cost_quadratic = often(0, 0.3 * share());
  storage.overlap_hours = often(0, kLead);
  return storage;
}

void known_answers() {
  const Values prices{10, 10, 50, 30};
  const Dispatcher dispatcher({prices.data(), {4}, 4, 0, 1.0}, {});
  Values power(4);

  const Storage storage{-3, 2, 0, 3, 0};
  dispatcher.storage_power(&storage, 1, power.data());
  const Values shared_between_tied_hours{1.5, 1.5, -3, 0};
  for (int t = 0; t < 4; ++t) CHECK_NEAR(power[t], shared_between_tied_hours[t], 1e-12);

  Adjustable load{0, 10};
  load.inner_cost = 5;
  load.p_expected = 8;
  dispatcher.adjustable_power(&load, 1, power.data());
  for (int t = 0; t < 4; ++t) CHECK_NEAR(power[t], 8 - prices[t] / 10, 1e-12);
}

// Every path of the dispatcher against StorageChain alone, one day at a time.
void check_against_the_chain(const Market& market, const Mechanism& mechanism,
                             const Storage& storage, const Connection* connection = nullptr) {
  const Dispatcher dispatcher = market.dispatcher(mechanism);
  Values power(dispatcher.steps()), threaded(power), charge(power), discharge(power), energy(power);
  if (connection) {
    dispatcher.connected_flows(*connection, &storage, 1, charge.data(), discharge.data(),
                               energy.data());
  } else {
    dispatcher.storage_flows(&storage, 1, charge.data(), discharge.data(), energy.data());
    dispatcher.storage_power(&storage, 1, power.data());
    dispatcher.storage_power(&storage, 1, threaded.data(), {3, {}});
    CHECK(power == threaded);
  }

  const Dispatcher::Days days(market.days(), mechanism);
  const flexid::dispatch::StepStorage per_step{storage.p_max,
                                               -storage.p_min,
                                               storage.e_min,
                                               storage.e_max,
                                               storage.e_init,
                                               storage.retention,
                                               storage.efficiency,
                                               1 / storage.efficiency,
                                               storage.efficiency,
                                               storage.discharge_cost,
                                               storage.discharge_cost_quadratic,
                                               false,
                                               mechanism.kind == Mechanism::Kind::cyclic};
  flexid::dispatch::StorageChain chain;
  std::vector<flexid::dispatch::Plan> plans;
  for (std::size_t block = 0; block < days.blocks.size(); ++block) {
    const int length = days.blocks[block].length;
    days.list_plans(length, days.overlap_steps(storage.overlap_hours), plans);
    flexid::dispatch::for_each_output(days, block, [&](Dispatcher::Days::Output day) {
      const Connection site = connection ? days.day_of(*connection, day.day) : Connection{};
      const auto* flows = chain.solve(per_step, plans, days.prices(block) + day.lane,
                                      days.credits(block, day.lane), connection ? &site : nullptr);
      for (int t = 0; t < length; ++t) {
        const std::size_t step = day.first_step + t;
        CHECK_NEAR(charge[step], flows[t].charge, 1e-8);
        CHECK_NEAR(discharge[step], flows[t].discharge, 1e-8);
        CHECK_NEAR(energy[step], flows[t].energy, 1e-8);
        if (!connection) CHECK_NEAR(power[step], flows[t].charge - flows[t].discharge, 1e-8);
      }
    });
  }
}

// Short days are swept eight abreast, and long ones are allocated one by one.
void storages_agree_with_the_chain(const Mechanism& mechanism, int hold) {
  std::mt19937 random(1);
  for (const Market& market : {Market(45, random, hold), Market(5, random, hold, 200)}) {
    for (int i = 0; i < 60; ++i) check_against_the_chain(market, mechanism, random_storage(random));
  }
}

void connections_agree_with_the_chain(const Mechanism& mechanism, int hold) {
  std::mt19937 random(7);
  const Market market(5, random, hold, 100);
  const auto below = [&](int bound) { return static_cast<double>(random() % bound); };
  for (int i = 0; i < 60; ++i) {
    Values net_load, export_price;
    for (const double price : market.prices) {
      net_load.push_back(below(20) - 8);
      export_price.push_back(i % 3 == 0 ? price : i % 3 == 1 ? 0 : price - below(4));
    }
    const Connection connection{net_load.data(), export_price.data(), i % 4 ? below(12) : HUGE_VAL,
                                i % 5 ? below(6) : HUGE_VAL};
    Storage storage = random_storage(random);
    storage.discharge_cost_quadratic = 0;
    check_against_the_chain(market, mechanism, storage, &connection);
  }
}

// At midnight, leakage has shrunk a morning's sale to a rounding error, which then decides it.
void strong_leakage_gives_one_answer() {
  std::mt19937 random(6);
  const Dispatcher dispatcher = Market(16, random).dispatcher({});
  Values power(dispatcher.steps()), charge(power), discharge(power), energy(power);
  for (const double retention : {0.7, 0.3, 0.1}) {
    const Storage storage{-1, 0, -3, 3, 0, retention, 0.5, 1, 30};
    dispatcher.storage_power(&storage, 1, power.data());
    dispatcher.storage_flows(&storage, 1, charge.data(), discharge.data(), energy.data());
    for (std::size_t t = 0; t < power.size(); ++t) CHECK_NEAR(power[t], -discharge[t], 1e-9);
  }
}

// A day on its own is a row of lots, where a full block of such stays runs abreast.
void stays_do_not_depend_on_the_other_days(int hold) {
  std::mt19937 random(8);
  const Market market(19, random, hold);
  const Dispatcher together = market.dispatcher({});
  Values power(together.steps()), alone(market.width);
  for (int i = 0; i < 40; ++i) {
    const double energy = random() % 60;
    const flexid::Deferrable load{
        energy, 4, 1.5, 22.75, i % 2 * 0.2, i % 4 / 2 * -3.0, -5, energy + i % 3, i % 5 ? 0.9 : 1};
    together.deferrable_power(&load, 1, power.data());
    const double *day = power.data(), *prices = market.prices.data();
    for (const int length : market.lengths) {
      Dispatcher({prices, {length}, market.width, kLead, 1.0}, {})
          .deferrable_power(&load, 1, alone.data());
      for (int t = 0; t < length; ++t) CHECK_NEAR(day[t], alone[t], 1e-9);
      if (load.efficiency == 1) CHECK_NEAR(std::accumulate(day, day + length, 0.0), energy, 1e-9);
      day += length, prices += market.width;
    }
  }
}

// Whole numbers, so that ramps end exactly on limits, and some of each are zero.
Adjustable random_load(std::mt19937& random) {
  const auto below = [&](int bound) { return static_cast<double>(random() % bound); };
  const double p_min = below(9) - 6;
  return {p_min, p_min + below(12), below(6) / 2, below(9), below(3) / 4, p_min + below(20)};
}

void adjustable_lanes_agree_with_the_chain(const Mechanism& mechanism, int hold) {
  std::mt19937 random(5);
  const Market market(21, random, hold);
  const Dispatcher dispatcher = market.dispatcher(mechanism);
  const Dispatcher::Days days(market.days(), mechanism);
  flexid::dispatch::AdjustableChain chain;
  std::vector<flexid::dispatch::Plan> plans;
  Values power(days.steps), expected(days.longest);
  for (int i = 0; i < 100; ++i) {
    const Adjustable load = random_load(random);
    dispatcher.adjustable_power(&load, 1, power.data());
    for (std::size_t block = 0; block < days.blocks.size(); ++block) {
      const int length = days.blocks[block].length;
      days.list_plans(length, 0, plans);
      flexid::dispatch::for_each_output(days, block, [&](Dispatcher::Days::Output day) {
        chain.solve(load, 1, plans, days.prices(block) + day.lane, expected.data());
        for (int t = 0; t < length; ++t) CHECK_NEAR(power[day.first_step + t], expected[t], 1e-10);
      });
    }
  }
}

void ramps_hold(const Mechanism& mechanism) {
  std::mt19937 random(2);
  const Market market(9, random);
  const Dispatcher dispatcher = market.dispatcher(mechanism);
  Values power(dispatcher.steps());
  for (const double inner_cost : {0.0, 2.0}) {
    const Adjustable load{-2, 9, 1.5, 0.5, inner_cost, 9};
    dispatcher.adjustable_power(&load, 1, power.data());
    const double* day = power.data();
    for (const int length : market.lengths) {
      CHECK(*std::min_element(day, day + length) >= -2 &&
            *std::max_element(day, day + length) <= 9);
      for (int t = 1; t < length; ++t) CHECK_NEAR(day[t] - day[t - 1], -0.5, 1 + 1e-12);
      day += length;
    }
  }
}

void allocations_do_not_grow_with_days() {
  std::mt19937 random(3);
  const Dispatcher dispatcher = Market(4000, random).dispatcher({});
  Storage storage{-5, 5, 0, 20, 10};
  storage.discharge_cost_quadratic = 0.5;
  Values power(dispatcher.steps());
  const std::size_t before = allocations;
  dispatcher.storage_power(&storage, 1, power.data());
  CHECK(allocations - before > 0 && allocations - before < 50);
}

// Days that share their prices, and so a lane, each keep to their own net load.
void a_connection_keeps_its_limits() {
  const Values prices{10, 50, 10, 50}, net_load{1, 2, 4, 9};
  const Dispatcher dispatcher({prices.data(), {2, 2}, 2, 0, 1.0}, {});
  const Storage storage{-8, 8, 0, 8, 0};
  Values charge(4), discharge(4), energy(4);
  const auto solve = [&](const Connection& connection) {
    dispatcher.connected_flows(connection, &storage, 1, charge.data(), discharge.data(),
                               energy.data());
  };
  solve({net_load.data(), prices.data(), 5, 0});
  const Values expected{2, -2, 1, -1};
  for (int t = 0; t < 4; ++t) CHECK_NEAR(charge[t] - discharge[t], expected[t], 1e-12);
  CHECK(throws<std::invalid_argument>([&] { solve({}); }));
  CHECK(throws<std::invalid_argument>([&] { solve({net_load.data(), prices.data(), -1}); }));
}

void bad_input_throws() {
  std::mt19937 random(4);
  const Market market(2, random);
  const Dispatcher dispatcher = market.dispatcher({});
  Values power(dispatcher.steps());
  Storage outside{-1, 1, 0, 1, 2}, leaky{-1, 1, 0, 100, 100, 0.5}, far{-1, 1, 0, 1, 0};
  far.overlap_hours = kLead + 1;
  for (const Storage& storage : {outside, leaky, far}) {
    CHECK(throws<std::invalid_argument>(
        [&] { dispatcher.storage_power(&storage, 1, power.data()); }));
  }
  CHECK(throws<std::invalid_argument>(
      [&] { market.dispatcher({Mechanism::Kind::rolling, 4, 48, 1}); }));
}

}  // namespace

int main() {
  on_every_isa([] {
    known_answers();
    strong_leakage_gives_one_answer();
    for (const int hold : {1, 4}) stays_do_not_depend_on_the_other_days(hold);
    for (const Mechanism mechanism : {Mechanism{}, Mechanism{Mechanism::Kind::free_end},
                                      Mechanism{Mechanism::Kind::rolling, 4, 24, 1},
                                      Mechanism{Mechanism::Kind::rolling, 7, 12, 5}}) {
      for (const int hold : {1, 4}) {
        storages_agree_with_the_chain(mechanism, hold);
        connections_agree_with_the_chain(mechanism, hold);
        adjustable_lanes_agree_with_the_chain(mechanism, hold);
      }
      ramps_hold(mechanism);
    }
  });
  allocations_do_not_grow_with_days();
  a_connection_keeps_its_limits();
  bad_input_throws();
}
