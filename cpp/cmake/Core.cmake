# The numerical core, as a function because the Python extension builds it once for each CPU level.

find_package(Eigen3 QUIET NO_MODULE)
if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
  find_package(Python COMPONENTS Interpreter REQUIRED)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import os, sys; print(*(os.path.join(p, 'cmeel.prefix') for p in sys.path), sep=';')"
    OUTPUT_VARIABLE cmeel_prefixes OUTPUT_STRIP_TRAILING_WHITESPACE)
  unset(Eigen3_DIR CACHE)
  find_package(Eigen3 REQUIRED NO_MODULE HINTS ${cmeel_prefixes})
endif()
if(AEROGRAV_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  set(aerograv_uses_openmp ${OpenMP_CXX_FOUND})
endif()

find_package(Threads REQUIRED)

if(MSVC)
  add_compile_options(/W3 /bigobj $<$<BOOL:${AEROGRAV_WERROR}>:/WX>)
  add_compile_definitions(_USE_MATH_DEFINES NOMINMAX _CRT_SECURE_NO_WARNINGS)
  set(aerograv_avx2_flags /arch:AVX2)
  set(aerograv_avx512_flags /arch:AVX512)
else()
  add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -fno-math-errno
                      $<$<BOOL:${AEROGRAV_WERROR}>:-Werror>)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    set(aerograv_generic_flags -ffp-contract=fast) # every such CPU has NEON with fused products
  endif()
  set(aerograv_avx2_flags -mavx2 -mfma -ffp-contract=fast)
  set(aerograv_avx512_flags ${aerograv_avx2_flags} -mavx512f -mavx512dq -mavx512vl)
  # GCC would copy an array in halves of a register, and the load that follows would stall.
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
    list(APPEND aerograv_avx2_flags -mmove-max=256 -mstore-max=256)
    list(APPEND aerograv_avx512_flags -mmove-max=512 -mstore-max=512)
  endif()
endif()

file(GLOB_RECURSE aerograv_sources CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/cpp/src/*.cpp")

# Only this file knows OpenMP, so a build with it and one without share all the rest.
set_source_files_properties("${PROJECT_SOURCE_DIR}/cpp/src/parallel.cpp" PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON)
if(aerograv_uses_openmp)
  set_source_files_properties("${PROJECT_SOURCE_DIR}/cpp/src/parallel.cpp" PROPERTIES
    COMPILE_FLAGS "${OpenMP_CXX_FLAGS}" INCLUDE_DIRECTORIES "${OpenMP_CXX_INCLUDE_DIRS}")
endif()

function(aerograv_add_core target level)
  add_library(${target} STATIC ${aerograv_sources})
  # Compiling Eigen once, not for each file, takes a third of the time.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>
    PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  # Eigen stays out of the public headers, so its inline code never mixes across CPU levels.
  target_link_libraries(${target} PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen> Threads::Threads)
  target_compile_definitions(${target} PRIVATE EIGEN_DONT_PARALLELIZE)
  if(aerograv_uses_openmp)
    target_link_libraries(${target} PRIVATE $<LINK_ONLY:OpenMP::OpenMP_CXX>)
  endif()
  target_compile_options(${target} PRIVATE ${aerograv_${level}_flags})
endfunction()
