find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_link_libraries(_core PRIVATE flexid)
target_include_directories(_core PRIVATE ..)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # Hidden visibility does not cover the standard library's templates.
  target_link_options(_core PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
endif()
install(TARGETS _core DESTINATION flexid)
