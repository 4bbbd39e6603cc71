cmake_minimum_required(VERSION 3.18...3.31)
project(pyexageostat LANGUAGES CXX)

set(EGS_STARPU AUTO CACHE STRING "Use StarPU: AUTO (when it is installed), ON or OFF")
set(EGS_MPI AUTO CACHE STRING "Use StarPU-MPI: AUTO, ON or OFF")
set(EGS_CHAMELEON AUTO CACHE STRING "Use Chameleon: AUTO, ON or OFF")
set(EGS_HICMA AUTO CACHE STRING "Use HiCMA: AUTO, ON or OFF")
set(EGS_EXAGEOSTAT AUTO CACHE STRING "Use ExaGeoStat: AUTO, ON or OFF")
set(EGS_CUDA AUTO CACHE STRING "Build for GPUs: AUTO (when nvcc is found), ON or OFF")
set(EGS_CUDA_ARCHITECTURES "80;90" CACHE STRING "Of the GPUs to build for. Later ones use the last")
option(EGS_TWIN "Build the tests' twin of a GPU" OFF)
option(EGS_WERROR "Treat compiler warnings as errors" OFF)

if(MSVC)
  message(FATAL_ERROR "The core needs GCC or Clang. On Windows, install the wheel, or build with \
MinGW-w64: set CXX=g++ and CMAKE_GENERATOR=Ninja.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
# Spack and cluster modules keep StarPU outside the system's library path.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)
if(APPLE)
  # Apple's compiler translates OpenMP but has no library for it, and Homebrew keeps its own apart.
  list(APPEND CMAKE_PREFIX_PATH /opt/homebrew/opt/libomp /usr/local/opt/libomp $ENV{CONDA_PREFIX})
elseif(MINGW)
  set(CMAKE_FIND_LIBRARY_SUFFIXES .a ${CMAKE_FIND_LIBRARY_SUFFIXES})
endif()
find_package(OpenMP COMPONENTS CXX)

# Forget an earlier configuration's answers: libraries may have been installed or removed since.
foreach(name STARPU STARPU_MPI CHAMELEON HICMA EXAGEOSTAT)
  unset(${name}_FOUND CACHE)
endforeach()
find_package(PkgConfig)

function(require_if_on option is_found advice)
  if(${option} AND NOT ${option} STREQUAL "AUTO" AND NOT is_found)
    message(FATAL_ERROR "${option} is ON, but ${advice}.")
  endif()
endfunction()

if(EGS_STARPU AND PkgConfig_FOUND)
  pkg_search_module(STARPU IMPORTED_TARGET starpu-1.4 starpu-1.3>=1.3.4)
endif()
require_if_on(EGS_STARPU "${STARPU_FOUND}" "pkg-config finds no StarPU 1.3.4 to 1.4 \
(on Debian: apt-get install libstarpu-dev pkg-config)")

if(EGS_MPI AND STARPU_FOUND)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
  if(MPI_CXX_FOUND)
    pkg_search_module(STARPU_MPI IMPORTED_TARGET starpumpi-1.4 starpumpi-1.3)
  endif()
endif()
require_if_on(EGS_MPI "${STARPU_MPI_FOUND}" "MPI or StarPU-MPI was not found \
(on Debian: apt-get install libstarpu-dev libopenmpi-dev pkg-config)")

# The numerics, without Python. Each module links what it uses of them.
file(GLOB numerics CONFIGURE_DEPENDS cpp/*/*.cpp)
set(optional "bindings|chameleon|cluster|exageostat|gpu|hicma|lending")
list(FILTER numerics EXCLUDE REGEX "/cpp/(${optional})/[^/]*$|/starpu_runtime\\.cpp$")
add_library(numerics STATIC ${numerics})
set_target_properties(numerics PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(numerics PUBLIC cpp cpp/cpu)
target_link_libraries(numerics PUBLIC Threads::Threads ${CMAKE_DL_LIBS})
# Without errno and floating-point traps, loops with a square root or a comparison vectorise.
set(flags -Wall -Wextra -Wshadow -fno-math-errno -fno-trapping-math -ffp-contract=fast
          $<$<BOOL:${EGS_WERROR}>:-Werror>)
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  list(APPEND flags -Wno-pass-failed)  # a team's loop over scattered rows need not vectorise
endif()
target_compile_options(numerics PUBLIC ${flags})

if(MINGW)
  # Users have none of the compiler's libraries.
  target_link_options(numerics PUBLIC -static)
  # GCC aligns the stack to 16 bytes here, and yet keeps AVX values on it as if it were to 32.
  target_compile_options(numerics PUBLIC $<$<CXX_COMPILER_ID:GNU>:-Wa,-muse-unaligned-vector-move>
                         -Wa,-mbig-obj)
endif()

if(OpenMP_CXX_FOUND)
  target_link_libraries(numerics PUBLIC OpenMP::OpenMP_CXX)
else()
  message(WARNING "This compiler has no OpenMP: the embedded runtime will use one core.")
  target_compile_options(numerics PUBLIC -Wno-unknown-pragmas)
endif()

if(STARPU_FOUND)
  target_sources(numerics PRIVATE cpp/runtime/starpu_runtime.cpp)
  target_compile_definitions(numerics PUBLIC EGS_WITH_STARPU)
  target_link_libraries(numerics PUBLIC PkgConfig::STARPU)
endif()

function(add_module name sources)
  file(GLOB files CONFIGURE_DEPENDS ${sources})
  pybind11_add_module(${name} NO_EXTRAS ${files})
  target_link_libraries(${name} PRIVATE ${ARGN})
  install(TARGETS ${name} DESTINATION pyexageostat)
endfunction()

add_module(_core "cpp/bindings/*.cpp;cpp/bindings/sided/*.cpp" numerics)
# Most of a binding's time goes to compiling pybind11, which files can share.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)

if(STARPU_MPI_FOUND)
  add_library(cluster STATIC cpp/cluster/cluster_runtime.cpp cpp/cluster/tile_messages.cpp)
  set_target_properties(cluster PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_link_libraries(cluster PUBLIC numerics PkgConfig::STARPU_MPI MPI::MPI_CXX)
  add_module(_mpi cpp/bindings/mpi/*.cpp cluster)
endif()

include(cpp/engines.cmake)
include(cpp/gpu.cmake)
