// The twin's cuBLAS and cuSOLVER, which check their arguments and call SciPy's BLAS.
#include <map>

#include "bindings/scipy_blas.hpp"
#include "twin.hpp"

namespace {

std::map<std::string, void*> scipy;

// A matrix in device memory, as Fortran takes it.
double* checked(const double* a, int rows, int cols, int stride) {
  if (rows < 0 || cols < 0 || stride < std::max(rows, 1)) twin::fault("a matrix has a wrong size");
  if (rows && cols) twin::require_allocated(a, 8 * (std::size_t(cols - 1) * stride + rows));
  return const_cast<double*>(a);
}

template <class... Arguments>
int call(const char* name, Arguments... arguments) {
  const twin::Unlocked unlocked;
  reinterpret_cast<void (*)(Arguments...)>(scipy.at(name))(arguments...);
  return 0;
}

// The letters of NVIDIA's enumerations, in the order of their values.
const char *kOps = "NT", *kHalves = "LU", *kSides = "LR", *kDiagonals = "NU";

int triangular(const char* name, int side, int half, int op, int diagonal, int rows, int cols,
               const double* alpha, const double* a, int lda, double* b, int ldb) {
  const int size = side == 0 ? rows : cols;
  return call(name, kSides + side, kHalves + half, kOps + op, kDiagonals + diagonal, &rows, &cols,
              alpha, checked(a, size, size, lda), &lda, checked(b, rows, cols, ldb), &ldb);
}

int create(void** handle) {
  *handle = &scipy;
  const pybind11::gil_scoped_acquire acquire;
  for (const char* name : {"dgemm", "dsyrk", "dtrsm", "dtrmm", "dpotrf"}) {
    if (!scipy.count(name)) scipy[name] = egs::bindings::find_in_scipy(name);
  }
  return 0;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

int cublasCreate_v2(void** handle) {
  return scipy.empty() ? create(handle) : (*handle = &scipy, 0);
}
int cusolverDnCreate(void** handle) { return cublasCreate_v2(handle); }
int cublasSetStream_v2(void*, void*) { return 0; }
int cusolverDnSetStream(void*, void*) { return 0; }

int cublasDgemm_v2(void*, int op_a, int op_b, int m, int n, int k, const double* alpha,
                   const double* a, int lda, const double* b, int ldb, const double* beta,
                   double* c, int ldc) {
  return call("dgemm", kOps + op_a, kOps + op_b, &m, &n, &k, alpha,
              checked(a, op_a ? k : m, op_a ? m : k, lda), &lda,
              checked(b, op_b ? n : k, op_b ? k : n, ldb), &ldb, beta, checked(c, m, n, ldc), &ldc);
}

int cublasDsyrk_v2(void*, int half, int op, int n, int k, const double* alpha, const double* a,
                   int lda, const double* beta, double* c, int ldc) {
  return call("dsyrk", kHalves + half, kOps + op, &n, &k, alpha,
              checked(a, op ? k : n, op ? n : k, lda), &lda, beta, checked(c, n, n, ldc), &ldc);
}

int cublasDtrsm_v2(void*, int side, int half, int op, int diagonal, int m, int n,
                   const double* alpha, const double* a, int lda, double* b, int ldb) {
  return triangular("dtrsm", side, half, op, diagonal, m, n, alpha, a, lda, b, ldb);
}

int cublasDtrmm_v2(void*, int side, int half, int op, int diagonal, int m, int n,
                   const double* alpha, const double* a, int lda, const double* b, int ldb,
                   double* c, int ldc) {
  const twin::Unlocked unlocked;
  checked(b, m, n, ldb), checked(c, m, n, ldc);
  for (std::size_t j = 0; j < std::size_t(n); ++j) std::copy_n(b + j * ldb, m, c + j * ldc);
  return triangular("dtrmm", side, half, op, diagonal, m, n, alpha, a, lda, c, ldc);
}

int cusolverDnDpotrf_bufferSize(void*, int, int n, double*, int, int* doubles) {
  return *doubles = n, 0;
}

int cusolverDnDpotrf(void*, int half, int n, double* a, int lda, double* work, int doubles,
                     int* failed) {
  checked(work, n, 1, doubles), twin::require_allocated(failed, sizeof(int));
  return call("dpotrf", kHalves + half, &n, checked(a, n, n, lda), &lda, failed);
}
}
#pragma GCC visibility pop
