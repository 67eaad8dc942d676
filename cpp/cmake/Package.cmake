include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/flexid)

install(TARGETS flexid EXPORT flexidTargets)
install(DIRECTORY cpp/include/flexid TYPE INCLUDE)
install(EXPORT flexidTargets NAMESPACE flexid:: DESTINATION ${package_dir})
write_basic_package_version_file(flexidConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cpp/cmake/flexidConfig.cmake ${PROJECT_BINARY_DIR}/flexidConfigVersion.cmake
        DESTINATION ${package_dir})
