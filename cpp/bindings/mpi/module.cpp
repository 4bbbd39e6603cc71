// A module of its own, so that only those who ask for a communicator load an MPI library.
#include "bindings/bindings.hpp"
#include "cluster/cluster_runtime.hpp"

namespace egs::bindings {

PYBIND11_MODULE(_mpi, module) {
  py::module_::import("pyexageostat._core");

  module.def(
      "start",
      [](int workers, MPI_Fint sums, MPI_Fint messages, const Grid& grid) -> Runtime* {
        const MPI_Comm comm = MPI_Comm_f2c(messages);
        return new ClusterRuntime(workers, starpu_mpi_starter(comm), MPI_Comm_f2c(sums), comm,
                                  grid);
      },
      py::return_value_policy::take_ownership);

  module.def("traffic", [](const Runtime& runtime) {
    return dynamic_cast<const ClusterRuntime&>(runtime).traffic();
  });

  module.def("library_version", [] {
    char text[MPI_MAX_LIBRARY_VERSION_STRING];
    int length;
    MPI_Get_library_version(text, &length);
    return std::string(text);
  });
#ifdef OPEN_MPI
  module.attr("BUILT_FOR_OPEN_MPI") = true;
#else
  module.attr("BUILT_FOR_OPEN_MPI") = false;
#endif
}

}  // namespace egs::bindings
