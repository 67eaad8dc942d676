target_sources(flexid PRIVATE
  covariance.cpp factor.cpp fit.cpp improvement.cpp minimizer.cpp pool.cpp process.cpp search.cpp)
flexid_vector_sources(gp
  vector/correlation.cpp vector/likelihood.cpp vector/posterior.cpp vector/sweep.cpp)
