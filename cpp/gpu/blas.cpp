#include "linalg/blas.hpp"

#include <condition_variable>
#include <mutex>

#include "device.hpp"
#include "routines.hpp"

namespace egs::blas {
namespace {

using namespace gpu;

Routines nvidia;
constexpr double kOne = 1, kMinusOne = -1;

void check(int status, const char* library = "cuBLAS", int lacks_memory = kBlasLacksMemory) {
  if (status == lacks_memory) throw std::bad_alloc();
  if (status != 0) throw Failure(library + (" failed with status " + std::to_string(status)));
}
void check_solver(int status) { check(status, "cuSOLVER", kSolverLacksMemory); }

// A stream with its handles, which one worker has at a time. A few keep a GPU busy, and each takes
// time to make and holds memory.
class Queue {
 public:
  Queue() {
    constexpr int kMost = 6;
    gpu::stream();  // which makes the GPU this thread's
    std::unique_lock lock(mutex_);
    returned_.wait(lock, [] { return !spare_.empty() || made_ < kMost; });
    if (spare_.empty()) {
      Handles fresh{new_stream(), nullptr, nullptr};
      check(nvidia.cublasCreate_v2(&fresh.blas));
      check(nvidia.cublasSetStream_v2(fresh.blas, fresh.stream));
      spare_.push_back(fresh);
      ++made_;
    }
    own_ = spare_.back();
    spare_.pop_back();
  }
  ~Queue() {
    const std::lock_guard lock(mutex_);
    spare_.push_back(own_);
    returned_.notify_one();
  }

  void* blas() const { return own_.blas; }
  void* solver() {
    if (!own_.solver) {
      check_solver(nvidia.cusolverDnCreate(&own_.solver));
      check_solver(nvidia.cusolverDnSetStream(own_.solver, own_.stream));
    }
    return own_.solver;
  }

  void wait() const { wait_for(own_.stream); }

 private:
  struct Handles {
    void *stream, *blas, *solver;
  };

  static inline std::mutex mutex_;
  static inline std::condition_variable returned_;
  static inline std::vector<Handles> spare_;
  static inline int made_ = 0;
  Handles own_;
};

template <class Routine, class... Arguments>
void call(Routine routine, Arguments... arguments) {
  const Queue queue;
  check(routine(queue.blas(), arguments...));
  queue.wait();
}

int code(Op op) { return op == Op::plain ? kPlain : kTransposed; }
int stride(const MatrixView& a) { return std::max<Index>({a.stride, a.rows, 1}); }

void solve_on(int side, const MatrixView& lower, Op op, const MatrixView& b) {
  if (b.size() == 0) return;
  call(nvidia.cublasDtrsm_v2, side, kLower, code(op), kNotUnit, b.rows, b.cols, &kOne, lower.data,
       stride(lower), b.data, stride(b));
}

}  // namespace

void load(const std::function<void*(const char*)>& find) {
  const auto bind = [&](auto& routine, const char* name) {
    routine = reinterpret_cast<std::remove_reference_t<decltype(routine)>>(find(name));
  };
  bind(nvidia.cublasCreate_v2, "cublasCreate_v2");
  bind(nvidia.cublasSetStream_v2, "cublasSetStream_v2");
  bind(nvidia.cublasDgemm_v2, "cublasDgemm_v2");
  bind(nvidia.cublasDsyrk_v2, "cublasDsyrk_v2");
  bind(nvidia.cublasDtrsm_v2, "cublasDtrsm_v2");
  bind(nvidia.cublasDtrmm_v2, "cublasDtrmm_v2");
  bind(nvidia.cusolverDnCreate, "cusolverDnCreate");
  bind(nvidia.cusolverDnSetStream, "cusolverDnSetStream");
  bind(nvidia.cusolverDnDpotrf_bufferSize, "cusolverDnDpotrf_bufferSize");
  bind(nvidia.cusolverDnDpotrf, "cusolverDnDpotrf");
}

void gemm(double alpha, const MatrixView& a, Op op_a, const MatrixView& b, Op op_b, double beta,
          const MatrixView& c) {
  if (c.size() == 0) return;
  call(nvidia.cublasDgemm_v2, code(op_a), code(op_b), c.rows, c.cols,
       op_a == Op::plain ? a.cols : a.rows, &alpha, a.data, stride(a), b.data, stride(b), &beta,
       c.data, stride(c));
}

void subtract_square(const MatrixView& a, const MatrixView& c) {
  call(nvidia.cublasDsyrk_v2, kLower, kPlain, c.rows, a.cols, &kMinusOne, a.data, stride(a), &kOne,
       c.data, stride(c));
}

void solve(const MatrixView& lower, Op op, const MatrixView& b) { solve_on(kLeft, lower, op, b); }

void solve_from_right(const MatrixView& lower, const MatrixView& b) {
  solve_on(kRight, lower, Op::transposed, b);
}

void multiply(const MatrixView& lower, Op op, const MatrixView& b) {
  if (b.size() == 0) return;
  const Matrix given = Matrix::copy_of(b);
  call(nvidia.cublasDtrmm_v2, kLeft, kLower, code(op), kNotUnit, b.rows, b.cols, &kOne, lower.data,
       stride(lower), given.data, stride(given), b.data, stride(b));
}

Index factorise(const MatrixView& a) {
  Queue queue;
  int doubles = 0;
  check_solver(nvidia.cusolverDnDpotrf_bufferSize(queue.solver(), kLower, a.rows, a.data, stride(a),
                                                  &doubles));
  const Array<double> work(doubles);
  const auto status = Array<int>::zeros(1);
  check_solver(nvidia.cusolverDnDpotrf(queue.solver(), kLower, a.rows, a.data, stride(a),
                                       work.data(), doubles, status.data()));
  queue.wait();
  const int failed = status.fetched()[0];
  return failed > 0 ? failed - 1 : a.rows;
}

}  // namespace egs::blas
