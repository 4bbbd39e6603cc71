# Loads an engine's MODULE with PYTHON. The linker lets a module lack functions, so only this shows
# that a library was built without some. A library that is absent, as a GPU's driver may be on a
# login node, is no such fault.
execute_process(COMMAND "${PYTHON}" -c "import ctypes, sys; ctypes.CDLL(sys.argv[1])" "${MODULE}"
                ERROR_VARIABLE printed)
if(printed MATCHES "[^\n]*undefined symbol[^\n]*")
  file(REMOVE "${MODULE}")
  message(FATAL_ERROR "The ${ENGINE} engine would not load: ${CMAKE_MATCH_0}\n"
          "Build that library again, or leave the engine out with EGS_${ENGINE}=OFF. STARS-H drops "
          "its kernels unless its build folder lies directly inside its source folder. See "
          "docs/engines.md.")
endif()
