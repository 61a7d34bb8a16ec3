// The one place that starts threads.
#pragma once

#include <cstddef>
#include <functional>

namespace popweave {

// Calls task(0) to task(count - 1), handed out in order to at most `threads` threads. An
// exception from a task is thrown again here. Cut work by its size, never by `threads`, so that
// results do not depend on the number of threads.
void parallel_for(std::size_t count, int threads, const std::function<void(std::size_t)>& task);

}  // namespace popweave
