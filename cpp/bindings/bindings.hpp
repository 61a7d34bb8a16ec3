// What the binding files share: one entry point a subject, and checked views of NumPy arrays.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <span>
#include <stdexcept>
#include <utility>
#include <vector>

namespace popweave::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

// Raises ValueError in Python.
inline void require(bool holds, const char* rule) {
  if (!holds) throw std::invalid_argument(rule);
}

template <class T>
std::span<const T> view(const Array<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

// Hands a vector's memory to NumPy without a copy.
template <class T>
Array<T> to_numpy(std::vector<T>&& values) {
  auto* owned = new std::vector<T>(std::move(values));
  const py::capsule owner(owned, [](void* held) { delete static_cast<std::vector<T>*>(held); });
  return Array<T>(static_cast<py::ssize_t>(owned->size()), owned->data(), owner);
}

void bind_fit(py::module_ module);
void bind_synthesis(py::module_ module);
void bind_attributes(py::module_ module);
void bind_matching(py::module_ module);
void bind_copula(py::module_ module);
void bind_projection(py::module_ module);
void bind_interruption(py::module_ module);
void bind_parquet(py::module_ module);
void bind_places(py::module_ module);

}  // namespace popweave::bindings
