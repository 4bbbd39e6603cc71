// The routines of cuBLAS and cuSOLVER that we call. They are looked up at run time, so building
// needs neither, and these are their declarations in our own words.
#pragma once

namespace egs::gpu {

// The values of NVIDIA's enumerations.
constexpr int kPlain = 0, kTransposed = 1, kLower = 0, kLeft = 0, kRight = 1, kNotUnit = 0;
constexpr int kBlasLacksMemory = 3, kSolverLacksMemory = 2;

struct Routines {
  int (*cublasCreate_v2)(void** handle);
  int (*cublasSetStream_v2)(void* handle, void* stream);
  int (*cublasDgemm_v2)(void* handle, int op_a, int op_b, int rows, int cols, int depth,
                        const double* alpha, const double* a, int a_stride, const double* b,
                        int b_stride, const double* beta, double* c, int c_stride);
  int (*cublasDsyrk_v2)(void* handle, int half, int op, int rows, int depth, const double* alpha,
                        const double* a, int a_stride, const double* beta, double* c, int c_stride);
  int (*cublasDtrsm_v2)(void* handle, int side, int half, int op, int diagonal, int rows, int cols,
                        const double* alpha, const double* a, int a_stride, double* b,
                        int b_stride);
  int (*cublasDtrmm_v2)(void* handle, int side, int half, int op, int diagonal, int rows, int cols,
                        const double* alpha, const double* a, int a_stride, const double* b,
                        int b_stride, double* c, int c_stride);
  int (*cusolverDnCreate)(void** handle);
  int (*cusolverDnSetStream)(void* handle, void* stream);
  int (*cusolverDnDpotrf_bufferSize)(void* handle, int half, int rows, double* a, int stride,
                                     int* doubles);
  int (*cusolverDnDpotrf)(void* handle, int half, int rows, double* a, int stride, double* work,
                          int doubles, int* failed);
};

}  // namespace egs::gpu
