# The extension is linked once for each CPU level; aerograv._core picks one at import.

set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
find_package(Python COMPONENTS Interpreter Development.Module REQUIRED)
find_package(pybind11 CONFIG REQUIRED)
if(SKBUILD_SOABI) # that of the target, in a build for another machine
  set(Python_SOABI ${SKBUILD_SOABI})
endif()

set(default_levels generic)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm")
  list(APPEND default_levels avx2 avx512)
endif()
set(AEROGRAV_CPU_LEVELS "${default_levels}" CACHE STRING "CPU levels to build: generic, avx2, avx512")

file(GLOB binding_sources CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/cpp/bindings/*.cpp")
list(FILTER binding_sources EXCLUDE REGEX "/cpu\\.cpp$")
add_library(bindings OBJECT ${binding_sources})
target_include_directories(bindings PRIVATE cpp/include cpp/src)
target_link_libraries(bindings PRIVATE pybind11::module)
target_compile_options(bindings PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-O1>)

foreach(level IN LISTS AEROGRAV_CPU_LEVELS)
  aerograv_add_core(core_${level} ${level})
  Python_add_library(native_${level} MODULE WITH_SOABI $<TARGET_OBJECTS:bindings>)
  target_link_libraries(native_${level} PRIVATE core_${level})
  set_target_properties(native_${level} PROPERTIES
    OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${level} ARCHIVE_OUTPUT_DIRECTORY ${level})
  install(TARGETS native_${level} LIBRARY DESTINATION aerograv/_core/${level})
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
install(TARGETS _cpu LIBRARY DESTINATION aerograv/_core)
