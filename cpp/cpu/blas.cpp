#include "linalg/blas.hpp"

#include "linalg/thin_product.hpp"
#include "support/errors.hpp"

namespace egs::blas {
namespace {

// A Fortran argument: every scalar goes by address.
template <class Value>
class In {
 public:
  In(Value value) : value_(value) {}
  operator Value*() { return &value_; }

 private:
  Value value_;
};

In<int> size(Index value) { return static_cast<int>(value); }
In<int> stride(const MatrixView& a) { return size(std::max<Index>(a.stride, 1)); }
In<char> flag(char value) { return value; }
In<char> flag(Op op) { return static_cast<char>(op); }

using Triangular = void (*)(char*, char*, char*, char*, int*, int*, double*, double*, int*, double*,
                            int*);
Triangular dtrsm, dtrmm;
void (*dgemm)(char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*,
              double*, int*);
void (*dsyrk)(char*, char*, int*, int*, double*, double*, int*, double*, double*, int*);
double (*ddot)(int*, double*, int*, double*, int*);
void (*dpotrf)(char*, int*, double*, int*, int*);
void (*dgeqrf)(int*, int*, double*, int*, double*, double*, int*, int*);
void (*dorgqr)(int*, int*, int*, double*, int*, double*, double*, int*, int*);
void (*dgesvd)(char*, char*, int*, int*, double*, int*, double*, double*, int*, double*, int*,
               double*, int*, int*);

void triangular(Triangular routine, char side, const MatrixView& lower, Op op,
                const MatrixView& b) {
  routine(flag(side), flag('L'), flag(op), flag('N'), size(b.rows), size(b.cols), In(1.0),
          lower.data, stride(lower), b.data, stride(b));
}

// OpenBLAS's dtrsm runs at half the speed of its dgemm, so solves are halved down to this size.
constexpr Index kSmallTriangle = 32;

struct Halves {
  explicit Halves(const MatrixView& lower)
      : head(ceil_div(lower.rows, 16) * 8),
        tail(lower.rows - head),
        first(lower.block(0, 0, head, head)),
        coupling(lower.block(head, 0, tail, head)),
        second(lower.block(head, head, tail, tail)) {}
  Index head, tail;
  MatrixView first, coupling, second;
};

}  // namespace

void load(const std::function<void*(const char*)>& find) {
  const auto bind = [&](auto& routine, const char* name) {
    routine = reinterpret_cast<std::remove_reference_t<decltype(routine)>>(find(name));
  };
  bind(dgemm, "dgemm");
  bind(dsyrk, "dsyrk");
  bind(ddot, "ddot");
  bind(dtrsm, "dtrsm");
  bind(dtrmm, "dtrmm");
  bind(dpotrf, "dpotrf");
  bind(dgeqrf, "dgeqrf");
  bind(dorgqr, "dorgqr");
  bind(dgesvd, "dgesvd");
}

void gemm(double alpha, const MatrixView& a, Op op_a, const MatrixView& b, Op op_b, double beta,
          const MatrixView& c) {
  if (c.rows == 0 || c.cols == 0) return;
  if (op_b == Op::plain && (beta == 0 || beta == 1) && thin_product::pays(a, b)) {
    if (beta == 0) c.fill(0);
    return (op_a == Op::plain ? thin_product::add : thin_product::add_transposed)(alpha, a, b, c);
  }
  dgemm(flag(op_a), flag(op_b), size(c.rows), size(c.cols),
        size(op_a == Op::plain ? a.cols : a.rows), &alpha, a.data, stride(a), b.data, stride(b),
        &beta, c.data, stride(c));
}

void add_outer_square(const MatrixView& a, const MatrixView& c) {
  if (c.rows <= 2 * kSmallTriangle) return gemm(1, a, Op::plain, a, Op::transposed, 1, c);
  dsyrk(flag('L'), flag('N'), size(c.rows), size(a.cols), In(1.0), a.data, stride(a), In(1.0),
        c.data, stride(c));
  for (Index j = 0; j < c.cols; ++j) {
    for (Index i = 0; i < j; ++i) c(i, j) = c(j, i);
  }
}

void subtract_square(const MatrixView& a, const MatrixView& c) {
  gemm(-1, a, Op::plain, a, Op::transposed, 1, c);
}

void column_products(const MatrixView& a, const MatrixView& b, double* out) {
  for (Index j = 0; j < a.cols; ++j)
    out[j] = inner_product(a.column_range(j, 1), b.column_range(j, 1));
}

double inner_product(const MatrixView& a, const MatrixView& b) {
  double sum = 0;
  for (Index j = 0; j < a.cols; ++j) {
    sum += ddot(size(a.rows), a.column(j), size(1), b.column(j), size(1));
  }
  return sum;
}

void solve(const MatrixView& lower, Op op, const MatrixView& b) {
  if (lower.rows <= kSmallTriangle) return triangular(dtrsm, 'L', lower, op, b);
  const Halves l(lower);
  const MatrixView top = b.row_range(0, l.head), bottom = b.row_range(l.head, l.tail);
  if (op == Op::plain) {
    solve(l.first, op, top);
    gemm(-1, l.coupling, op, top, Op::plain, 1, bottom);
    solve(l.second, op, bottom);
  } else {
    solve(l.second, op, bottom);
    gemm(-1, l.coupling, op, bottom, Op::plain, 1, top);
    solve(l.first, op, top);
  }
}

void solve_from_right(const MatrixView& lower, const MatrixView& b) {
  if (lower.rows <= kSmallTriangle) return triangular(dtrsm, 'R', lower, Op::transposed, b);
  const Halves l(lower);
  const MatrixView left = b.column_range(0, l.head), right = b.column_range(l.head, l.tail);
  solve_from_right(l.first, left);
  gemm(-1, left, Op::plain, l.coupling, Op::transposed, 1, right);
  solve_from_right(l.second, right);
}

void multiply(const MatrixView& lower, Op op, const MatrixView& b) {
  triangular(dtrmm, 'L', lower, op, b);
}

Index factorise(const MatrixView& a) {
  int failed = 0;
  dpotrf(flag('L'), size(a.rows), a.data, stride(a), &failed);
  return failed > 0 ? failed - 1 : a.rows;
}

std::vector<double> qr(const MatrixView& a) {
  std::vector<double> scales(std::min(a.rows, a.cols)), work(64 * (a.cols + 1));
  int status = 0;
  dgeqrf(size(a.rows), size(a.cols), a.data, stride(a), scales.data(), work.data(),
         size(work.size()), &status);
  return scales;
}

void form_q(const MatrixView& a, const std::vector<double>& scales) {
  std::vector<double> work(64 * (a.cols + 1));
  int status = 0;
  dorgqr(size(a.rows), size(a.cols), size(a.cols), a.data, stride(a),
         const_cast<double*>(scales.data()), work.data(), size(work.size()), &status);
}

std::vector<double> right_singular_vectors(const MatrixView& a, const MatrixView& vt) {
  std::vector<double> values(a.cols), work(a.rows + (a.cols + 128) * (a.cols + 1));
  int status = 0;
  dgesvd(flag('N'), flag('S'), size(a.rows), size(a.cols), a.data, stride(a), values.data(),
         nullptr, size(1), vt.data, stride(vt), work.data(), size(work.size()), &status);
  if (status != 0) throw std::runtime_error("a singular value decomposition did not converge");
  return values;
}

}  // namespace egs::blas
