// Lets Ctrl-C end a long call of the core, during which Python runs no handler of signals.
#include <atomic>
#include <chrono>
#include <thread>

#include "bindings/bindings.hpp"
#include "core/parallel.hpp"

namespace popweave::bindings {
namespace {

std::atomic<int> stopping{0};  // Callers that wait for their threads to give up.
std::atomic<std::thread::id> importer;

void heed() {
  using Clock = std::chrono::steady_clock;
  if (stopping.load(std::memory_order_relaxed) > 0) throw std::runtime_error("interrupted");
  if (std::this_thread::get_id() != importer.load(std::memory_order_relaxed)) return;
  static Clock::time_point last;
  if (Clock::now() - last < std::chrono::milliseconds(100)) return;
  last = Clock::now();
  const py::gil_scoped_acquire locked;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace

void bind_interruption(py::module_ module) {
  importer = std::this_thread::get_id();  // The main thread, which alone hears signals.
  on_heed = &heed;
  module.def("begin", [] { ++stopping; });
  module.def("end", [] { --stopping; });
}

}  // namespace popweave::bindings
