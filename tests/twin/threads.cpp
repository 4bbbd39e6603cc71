// The twin's threads: the intrinsics of cpp/gpu/intrinsics.hpp, on fibres.
#include <ucontext.h>

#include <cmath>
#include <mutex>

#include "intrinsics.hpp"
#include "twin.hpp"

namespace egs::gpu {
namespace {

struct Fibre {
  void* place[5];  // to go on from
  long barriers = 0, exchanges = 0;
  bool has_ended = false;
};

// One team runs at a time, so these serve all launches.
struct Team {
  std::mutex mutex;
  Fibre caller, fibres[kMostThreads];
  int made = 0, size = 0, number = 0, current = 0;
  int flip = 0;  // thread (turn xor flip) has each turn
  Index job = 0;
  const void* body = nullptr;
  void (*call)(const void*, Index) = nullptr;
  volatile double shared[kSharedDoubles];
  double exchanged[2][2][kWarp];  // two values of each lane, for this exchange and the next
} team;

[[gnu::noipa, noreturn]] void resume(Fibre& fibre) { __builtin_longjmp(fibre.place, 1); }

[[gnu::noipa]] void switch_to(Fibre& from, Fibre& to) {
  if (&from != &to && __builtin_setjmp(from.place) == 0) resume(to);
}

void give_turn(int turn) {
  Fibre& own = team.fibres[team.current];
  switch_to(own, team.fibres[team.current = turn ^ team.flip]);
}

// Returns once all the lanes of the warp have given their values.
const auto& exchange(double first, double second) {
  Fibre& own = team.fibres[team.current];
  auto& values = team.exchanged[own.exchanges++ & 1];
  values[0][team.current % kWarp] = first, values[1][team.current % kWarp] = second;
  const int turn = team.current ^ team.flip, next = turn / kWarp * kWarp + (turn + 1) % kWarp;
  if (next < turn && team.fibres[next ^ team.flip].exchanges != own.exchanges) {
    twin::fault("the lanes of a warp have parted");
  }
  give_turn(next);
  return values;
}

void run_fibre() {
  Fibre& own = team.fibres[team.made++];
  switch_to(own, team.caller);
  while (true) {
    team.call(team.body, team.job);
    own.has_ended = true;
    const int next = (team.current ^ team.flip) + 1;
    next < team.size ? give_turn(next) : switch_to(own, team.caller);
  }
}

// The compiler takes a call of the C library never to come back by a jump.
[[gnu::noipa]] void begin(const ucontext_t& start) { setcontext(&start); }

[[gnu::noipa]] void make_fibre() {
  constexpr std::size_t kStack = (256 << 10) + 320;  // a power of two would crowd the cache's sets
  ucontext_t start;
  getcontext(&start);
  start.uc_stack = {new char[kStack], 0, kStack - 64 * team.made};
  makecontext(&start, run_fibre, 0);
  if (__builtin_setjmp(team.caller.place) == 0) begin(start);
}

void run_job() {
  for (int i = 0; i < team.size; ++i) {
    Fibre& fibre = team.fibres[i];
    fibre.barriers = fibre.exchanges = fibre.has_ended = 0;
  }
  for (volatile double& value : team.shared) value = NAN;
  team.flip = (5 * team.flip + 23) % team.size;
  switch_to(team.caller, team.fibres[team.current = team.flip]);
  for (int i = 0; i < team.size; ++i) {
    if (!team.fibres[i].has_ended || team.fibres[i].barriers != team.fibres[0].barriers) {
      twin::fault("some threads of a team have missed a barrier");
    }
  }
}

}  // namespace

int thread() { return team.current; }
int threads() { return team.size; }
int team_number() { return team.number; }
volatile double* shared() { return team.shared; }

void barrier() {
  ++team.fibres[team.current].barriers;
  const int next = ((team.current ^ team.flip) + 1) % team.size;
  if (team.fibres[next ^ team.flip].has_ended) twin::fault("a thread has ended before a barrier");
  give_turn(next);
}

double shuffle(double value, int lane) { return exchange(value, 0)[0][lane]; }

// As the PTX manual lays out the fragments of mma.m8n8k4 in double precision.
void multiply_add(double a, double b, double (&c)[2]) {
  const int lane = team.current % kWarp;
  const auto& given = exchange(a, b);
  for (int e = 0; e < 2; ++e) {
    const int row = lane / 4, col = lane % 4 * 2 + e;
    for (int k = 0; k < 4; ++k) c[e] += given[0][4 * row + k] * given[1][4 * col + k];
  }
}

std::int32_t replace_zero(std::int32_t& word, std::int32_t value) {
  const std::int32_t before = word;
  if (before == 0) word = value;
  return before;
}

void trap(const char* fault) { twin::fault(fault); }

// The jobs run backwards, so that nothing relies on their order.
void emulate(Index count, int teams, int size, const void* body, std::size_t bytes,
             void (*call)(const void*, Index)) {
  static const int most = twin::setting("THREADS", 2 * kWarp);
  if (teams < 1 || size % kWarp != 0 || size > kMostThreads || bytes > 4000) {
    twin::fault("a GPU would refuse this launch");
  }
  twin::require_no_host_address(body, bytes);
  const twin::Unlocked unlocked;
  const std::lock_guard lock(team.mutex);
  team.size = std::min(size, most), team.body = body, team.call = call;
  while (team.made < team.size) make_fibre();
  for (team.job = count - 1; team.job >= 0; --team.job) {
    team.number = team.job % teams;
    run_job();
  }
}

}  // namespace egs::gpu
