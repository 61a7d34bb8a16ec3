#include "core/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#if defined(_OPENMP) && __has_include(<unistd.h>)
#include <unistd.h>
#define POPWEAVE_CAN_FORK
#endif

namespace popweave {
namespace {

// GNU OpenMP waits for ever on its parent's threads in a forked child, so a child of a process
// that has started them works on one thread.
[[maybe_unused]] bool may_start_threads() {
#ifdef POPWEAVE_CAN_FORK
  static const pid_t first_user = getpid();
  return first_user == getpid();
#else
  return true;
#endif
}

}  // namespace

void parallel_for(std::size_t count, int threads, const std::function<void(std::size_t)>& task) {
  std::atomic<std::size_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto work = [&] {
    try {
      for (std::size_t index = next++; index < count; index = next++) {
        heed_interruption();
        task(index);
      }
    } catch (...) {
      next = count;
      const std::scoped_lock guard(failure_lock);
      failure = std::current_exception();
    }
  };
  const int team = static_cast<int>(std::min<std::size_t>(count, std::max(threads, 1)));
#ifdef _OPENMP
  if (team > 1 && may_start_threads()) {
#pragma omp parallel num_threads(team)
    work();
  }
  work();  // After a team, nothing is left for it.
#else
  std::vector<std::thread> others;
  try {
    for (int started = 1; started < team; ++started) others.emplace_back(work);
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do.
  }
  work();
  for (std::thread& other : others) other.join();
#endif
  if (failure) std::rethrow_exception(failure);
}

}  // namespace popweave
