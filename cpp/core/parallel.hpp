// The one place that starts threads.
#pragma once

#include <cstddef>
#include <functional>

namespace popweave {

// Calls task(0) to task(count - 1), handed out in order to at most `threads` threads. An
// exception from a task is thrown again here. Cut work by its size, never by `threads`, so that
// results do not depend on the number of threads.
void parallel_for(std::size_t count, int threads, const std::function<void(std::size_t)>& task);

// Long loops call this now and then. It throws if the program that uses the core has been told to
// stop, as by Ctrl-C. That program sets `on_heed`, which must be cheap and safe on any thread.
inline void (*on_heed)() = nullptr;
inline void heed_interruption() {
  if (on_heed != nullptr) on_heed();
}

}  // namespace popweave
