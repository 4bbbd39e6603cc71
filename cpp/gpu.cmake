# The module for GPUs, from the sources that the processor's has too, and the tests' twin of it.

set(launching covariance/covariance gpu/matrix inference/kriging inference/products
    solvers/tile_factor vecchia/block_array vecchia/field_posterior vecchia/field_posterior_means
    vecchia/local_slopes vecchia/nearby_kriging vecchia/posterior_variances vecchia/slopes
    vecchia/vecchia_factor)
set(directing covariance/kernel covariance/matern_table geometry/kd_tree geometry/ordering
    gpu/blas gpu/explain gpu/schedule inference/information linalg/triangle runtime/runtime
    runtime/tile solvers/dense_factor solvers/factor solvers/tile_matrix support/simd
    support/system vecchia/blocks vecchia/placed_blocks vecchia/target_cells
    bindings/sided/factors bindings/sided/vecchia)
foreach(list launching directing)
  list(TRANSFORM ${list} REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/cpp/\\1.cpp")
endforeach()

if(NOT (CMAKE_SYSTEM_NAME STREQUAL Linux AND CMAKE_CXX_COMPILER_ID STREQUAL GNU))
  set(EGS_TWIN OFF)  # its fibres need GCC
endif()

unset(NVCC CACHE)
if(EGS_CUDA AND CMAKE_SYSTEM_NAME STREQUAL Linux)
  # NVIDIA's wheels, which cpp/build_backend.py asks for where there is a driver and no nvcc.
  execute_process(OUTPUT_VARIABLE from_pip OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET
    COMMAND ${Python_EXECUTABLE} -c
            "import nvidia; print(*(f'{p}/cu13/bin' for p in nvidia.__path__), sep=';')")
  find_program(NVCC NAMES $ENV{CUDACXX} nvcc HINTS ${from_pip} PATHS /usr/local/cuda/bin)
endif()
if(NVCC)
  set(nvcc ${NVCC} -ccbin ${CMAKE_CXX_COMPILER} -x cu -std=c++17 -O3 --extended-lambda
      --expt-relaxed-constexpr)
  set(probe ${CMAKE_CURRENT_BINARY_DIR}/probe.cu)
  file(WRITE ${probe} "#include <vector>\nstatic_assert(CUDART_VERSION >= 12000, \"too old\");\n")
  execute_process(COMMAND ${nvcc} -v -arch=sm_80 -c ${probe} -o ${probe}.o RESULT_VARIABLE failed
                  OUTPUT_QUIET ERROR_VARIABLE said)
  # The program may be a script, so it is asked where its toolkit is.
  string(REGEX MATCH "#\\$ TOP=([^\n]*)" top "${said}")
  foreach(name CUDART CUDART_HEADERS)
    unset(${name} CACHE)
  endforeach()
  find_library(CUDART cudart_static HINTS ${CMAKE_MATCH_1} PATH_SUFFIXES lib64 lib)
  find_path(CUDART_HEADERS cuda_runtime_api.h HINTS ${CMAKE_MATCH_1} PATH_SUFFIXES include)
  if(failed OR NOT CUDART OR NOT CUDART_HEADERS)
    message(WARNING "${NVCC} cannot build for GPUs with this compiler:\n${said}")
  else()
    set(has_nvcc TRUE)
  endif()
endif()
require_if_on(EGS_CUDA "${has_nvcc}" "no nvcc of CUDA 12 or later was found that works on Linux")

if(has_nvcc OR EGS_TWIN)
  add_library(directing OBJECT ${directing})
  set_target_properties(directing PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_include_directories(directing PUBLIC cpp cpp/gpu)
  target_compile_options(directing PUBLIC ${flags} -Wno-unknown-pragmas)
  target_link_libraries(directing PUBLIC pybind11::module Threads::Threads ${CMAKE_DL_LIBS})
endif()

function(add_gpu_module name)
  add_module(${name} "cpp/bindings/cuda/*.cpp;cpp/gpu/device.cpp" directing)
  target_sources(${name} PRIVATE ${ARGN})
  target_compile_definitions(${name} PRIVATE EGS_MODULE=${name})
endfunction()

if(has_nvcc)
  foreach(architecture ${EGS_CUDA_ARCHITECTURES})
    list(APPEND nvcc -gencode arch=compute_${architecture},code=sm_${architecture})
    set(last ${architecture})
  endforeach()
  file(GLOB headers CONFIGURE_DEPENDS cpp/*/*.hpp)
  foreach(source ${launching})
    get_filename_component(name ${source} NAME_WE)
    list(APPEND objects ${name}.cu.o)
    add_custom_command(OUTPUT ${name}.cu.o DEPENDS ${source} ${headers} VERBATIM
      COMMAND ${nvcc} -gencode arch=compute_${last},code=compute_${last}
              --Werror $<IF:$<BOOL:${EGS_WERROR}>,all-warnings,cross-execution-space-call>
              -Xcompiler -fPIC,-fvisibility=hidden -I${PROJECT_SOURCE_DIR}/cpp
              -I${PROJECT_SOURCE_DIR}/cpp/gpu -c ${source} -o ${name}.cu.o)
  endforeach()
  add_gpu_module(_cuda ${objects})
  target_include_directories(_cuda SYSTEM PRIVATE ${CUDART_HEADERS})
  target_link_libraries(_cuda PRIVATE ${CUDART} rt)
endif()

if(EGS_TWIN)
  file(GLOB twin CONFIGURE_DEPENDS tests/twin/*.cpp)
  add_gpu_module(_twin ${launching} ${twin})
  target_include_directories(_twin PRIVATE tests/twin)
endif()
