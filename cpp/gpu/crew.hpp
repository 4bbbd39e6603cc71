// Giving jobs to teams: here, to the blocks of a launch. cpu/crew.hpp has the interface.
#pragma once

#include "geometry/sites.hpp"
#include "runtime/runtime.hpp"
#include "support/pages.hpp"
#include "support/workspace.hpp"

namespace egs {

inline Index team_count(const Runtime&) {
  return gpu::kTeamsAMultiprocessor * gpu::device().multiprocessors;
}

namespace gpu {

template <class Job>
struct WithWorkspace {
  Job job;
  const RowId* numbers;  // of the jobs, if they are not just counted
  Index first;
  double *benches, *marks;
  Index bench_doubles, mark_doubles;
  std::int32_t* failure;

  EGS_TEAM void operator()(Index k) const {
    const Index team = team_number();
    job(numbers ? numbers[first + k] : first + k,
        Workspace(benches + team * bench_doubles, bench_doubles, marks + team * mark_doubles,
                  failure));
  }
};

// The teams of some launches, with their workspaces. The launches follow each other.
class Crew {
 public:
  // Light jobs have little for each thread to do, so they get more teams of fewer.
  Crew(const Runtime& runtime, const Room& room, Index most_jobs, bool is_light)
      : runtime_(runtime),
        size_(kMostThreads / (1 + is_light)),
        bench_doubles_(padded(room.doubles)),
        mark_doubles_(Workspace::room<char>(room.mark_bytes)),
        teams_(
            std::clamp<Index>(device().workspace_bytes / (8 * (bench_doubles_ + mark_doubles_) + 1),
                              1, std::min(most_jobs, (1 + is_light) * team_count(runtime)))),
        jobs_between_looks_((is_light ? 256 : 16) * teams_),
        benches_(teams_ * bench_doubles_),
        zeros_(teams_ * mark_doubles_ + 1) {}

  // What has been started must end before its memory goes.
  ~Crew() {
    try {
      wait();
    } catch (const std::exception&) {
    }
  }

  // Starts the jobs at these positions among the `numbers`. Within a task, it stops if that is
  // cancelled.
  template <class Job>
  void start(const RowId* numbers, Range some, bool is_in_task, const Job& job) {
    for (Index first = some.first, count; first < some.end(); first += count) {
      count = std::min(jobs_between_looks_, some.end() - first);
      launch(count, std::min(count, teams_), size_,
             WithWorkspace<Job>{job, numbers, first, benches_.data(), zeros_.data() + 1,
                                bench_doubles_, mark_doubles_, failure()});
      if ((unseen_ += count) < jobs_between_looks_) continue;
      unseen_ = 0;
      finish();
      if (is_in_task) runtime_.check_cancelled();
    }
  }

  // Waits, and throws what a job has failed with.
  void finish() const {
    wait();
    std::int32_t row = 0;
    memory::fetch(failure(), &row, sizeof row);
    if (row > 0) throw NotPositiveDefinite(row - 1);
  }

 private:
  std::int32_t* failure() const { return reinterpret_cast<std::int32_t*>(zeros_.data()); }

  const Runtime& runtime_;
  int size_;
  Index bench_doubles_, mark_doubles_, teams_, jobs_between_looks_, unseen_ = 0;
  Array<double> benches_;
  Pages zeros_;  // the failure, and then the marks
};

}  // namespace gpu

// Long work is a task, so that the caller is free to notice Ctrl-C.
template <class Job>
void each_job(Runtime& runtime, Index count, bool is_brief, const Room& room, Job job) {
  const auto run = [&](Index, Index) {
    gpu::Crew crew(runtime, room, count, room.doubles == 0);
    crew.start(nullptr, {0, count}, !is_brief, job);
    crew.finish();
  };
  if (count > 0) is_brief ? run(0, 1) : runtime.for_each_range(1, 1, run);
}

}  // namespace egs
