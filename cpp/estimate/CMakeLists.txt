target_sources(flexid PRIVATE
  adjustable_space.cpp
  block.cpp
  bounded_least_squares.cpp
  component_space.cpp
  crps.cpp
  deferrable_space.cpp
  forward_selection.cpp
  identify.cpp
  levenberg_marquardt.cpp
  local_search.cpp
  matrix.cpp
  objective.cpp
  responder.cpp
  scales.cpp
  search_space.cpp
  site_objective.cpp
  sizing.cpp
  storage_space.cpp
  thermal_space.cpp)
flexid_vector_sources(estimate kernels.cpp)
