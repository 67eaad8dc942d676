target_sources(flexid PRIVATE
  adjustable_chain.cpp days.cpp dispatcher.cpp storage_chain.cpp storage_lots.cpp validate.cpp
  value_curve.cpp)
flexid_vector_sources(dispatch
  adjustable_lanes.cpp allocation.cpp storage_bisection.cpp storage_lanes.cpp)
target_sources(flexid PRIVATE deferrable.cpp policy_chain.cpp thermal.cpp)
flexid_vector_sources(loads deferrable_lanes.cpp thermal_lanes.cpp)
