#pragma once

#include "flexid/dispatch.hpp"

namespace flexid::dispatch {

constexpr int kEveryDay = 127;  // as Deferrable::weekdays

[[noreturn]] void reject(const char* problem, double value);

inline void require(bool condition, const char* problem, double value) {
  if (!condition) reject(problem, value);
}

void validate(const PriceDays& days, const Mechanism& mechanism);
void validate(const Storage& storage, double step_hours);
void validate(const Connection& connection, std::size_t values);
void validate(const Adjustable& load);
void validate(const Deferrable& load);
void validate(const Thermal& load);

}  // namespace flexid::dispatch
