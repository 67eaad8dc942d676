target_sources(flexid PRIVATE sizing.cpp)
flexid_vector_sources(sizing sweep.cpp)
