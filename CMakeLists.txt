cmake_minimum_required(VERSION 3.18...3.31)
project(pyexageostat LANGUAGES CXX)

set(EGS_STARPU AUTO CACHE STRING "Use StarPU: AUTO (when it is installed), ON or OFF")
option(EGS_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
# Spack and cluster modules keep StarPU outside the system's library path.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)
find_package(OpenMP COMPONENTS CXX)

file(GLOB sources CONFIGURE_DEPENDS cpp/*/*.cpp)
list(FILTER sources EXCLUDE REGEX "/starpu_runtime\\.cpp$")
pybind11_add_module(_core NO_EXTRAS ${sources})
target_include_directories(_core PRIVATE cpp)
target_link_libraries(_core PRIVATE Threads::Threads)
# Without errno and floating-point traps, loops with a square root or a comparison vectorise.
target_compile_options(_core PRIVATE -Wall -Wextra -Wshadow -fno-math-errno -fno-trapping-math
                       -ffp-contract=fast $<$<BOOL:${EGS_WERROR}>:-Werror>)

if(OpenMP_CXX_FOUND)
  target_link_libraries(_core PRIVATE OpenMP::OpenMP_CXX)
else()
  message(WARNING "This compiler has no OpenMP: the embedded runtime will use one core.")
  target_compile_options(_core PRIVATE -Wno-unknown-pragmas)
endif()

# Forget an earlier configuration's answer: StarPU may have been installed or removed since.
unset(STARPU_FOUND CACHE)
if(EGS_STARPU)
  find_package(PkgConfig)
  if(PkgConfig_FOUND)
    pkg_search_module(STARPU IMPORTED_TARGET starpu-1.4 starpu-1.3)
  endif()
  if(STARPU_FOUND)
    target_sources(_core PRIVATE cpp/runtime/starpu_runtime.cpp)
    target_compile_definitions(_core PRIVATE EGS_WITH_STARPU)
    target_link_libraries(_core PRIVATE PkgConfig::STARPU)
  elseif(NOT EGS_STARPU STREQUAL "AUTO")
    message(FATAL_ERROR "EGS_STARPU is ON, but pkg-config finds neither starpu-1.4 nor starpu-1.3 "
                        "(on Debian: apt-get install libstarpu-dev pkg-config).")
  endif()
endif()

install(TARGETS _core DESTINATION pyexageostat)
