cmake_minimum_required(VERSION 3.24...3.31)
project(duramen LANGUAGES CXX)

option(DURAMEN_PYTHON "Build the Python extension" ${PROJECT_IS_TOP_LEVEL})
option(DURAMEN_WERROR "Treat compiler warnings as errors" OFF)
option(DURAMEN_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
set(DURAMEN_SUBJECTS "" CACHE STRING "Build only these files of cpp/bindings (default: all)")

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "Duramen uses the vector extensions of GCC and Clang. "
    "On Windows, build it with clang-cl: pip install . -C cmake.args=-TClangCL")
endif()

if(MSVC AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 19)
  message(FATAL_ERROR "Duramen needs clang-cl 19 or later: older ones hide the AVX intrinsics "
    "from code that chooses them at run time.")
endif()

find_path(DURAMEN_EIGEN_DIR Eigen/Core
  PATH_SUFFIXES cmeel.prefix/include/eigen3 eigen3
  DOC "The folder that holds Eigen/Core" REQUIRED)
find_package(Threads REQUIRED)

add_library(duramen INTERFACE)
add_library(duramen::duramen ALIAS duramen)
target_compile_features(duramen INTERFACE cxx_std_17)
target_include_directories(duramen INTERFACE cpp/include)
target_include_directories(duramen SYSTEM INTERFACE ${DURAMEN_EIGEN_DIR})
target_compile_definitions(duramen INTERFACE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
target_link_libraries(duramen INTERFACE Threads::Threads)

if(NOT DURAMEN_PYTHON)
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

if(DURAMEN_SUBJECTS)
  list(TRANSFORM DURAMEN_SUBJECTS REPLACE "(.+)" "cpp/bindings/\\1.cpp" OUTPUT_VARIABLE sources)
  list(APPEND sources cpp/bindings/core.cpp)
else()
  file(GLOB sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
endif()

pybind11_add_module(_core NO_EXTRAS ${sources})
target_include_directories(_core PRIVATE cpp/bindings)
target_link_libraries(_core PRIVATE duramen)
if(MSVC)
  target_compile_options(_core PRIVATE /utf-8 /clang:-fno-math-errno /clang:-ffp-contract=fast)
else()
  target_compile_options(_core PRIVATE -Wall -Wextra -fno-math-errno -ffp-contract=fast)
endif()
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  # libstdc++ 12's own std::inplace_merge draws this one.
  target_compile_options(_core PRIVATE -Wno-deprecated-declarations)
endif()
set_target_properties(_core PROPERTIES COMPILE_WARNING_AS_ERROR ${DURAMEN_WERROR})
if(DURAMEN_SANITIZE)
  target_compile_options(_core PRIVATE
    -O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_link_options(_core PRIVATE -fsanitize=address,undefined)
endif()
install(TARGETS _core DESTINATION duramen)
# For `duramen examples`.
file(GLOB example_files CONFIGURE_DEPENDS examples/*.csv)
install(FILES ${example_files} DESTINATION duramen/examples)
