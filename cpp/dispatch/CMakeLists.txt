target_sources(flexid PRIVATE
  adjustable_chain.cpp days.cpp dispatcher.cpp storage_chain.cpp validate.cpp value_curve.cpp)
flexid_vector_sources(dispatch storage_lanes.cpp)
