cmake_minimum_required(VERSION 3.18)
project(continue_survey LANGUAGES CXX)

find_package(aerograv REQUIRED)
add_executable(continue_survey continue_survey.cpp)
target_link_libraries(continue_survey PRIVATE aerograv::core)
