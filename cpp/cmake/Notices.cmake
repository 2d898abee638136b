# Puts the licences of the code that NOTICE.md lists into the wheel.

set(licences "${PROJECT_BINARY_DIR}/third-party")
file(REMOVE_RECURSE "${licences}")
execute_process(
  COMMAND "${Python_EXECUTABLE}" "${CMAKE_CURRENT_LIST_DIR}/copy_licences.py" "${licences}"
          ${OpenMP_CXX_LIB_NAMES}
  RESULT_VARIABLE copy_status)
if(NOT copy_status EQUAL 0)
  message(FATAL_ERROR "The licences could not be copied")
endif()
file(WRITE "${licences}/versions.txt"
  "Eigen ${Eigen3_VERSION}\npybind11 ${pybind11_VERSION}\n"
  "Compiled by ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\n")
install(DIRECTORY "${licences}" DESTINATION "${SKBUILD_METADATA_DIR}/licenses")
