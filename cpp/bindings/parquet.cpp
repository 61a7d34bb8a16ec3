#include "bindings/bindings.hpp"
#include "core/parquet/encode.hpp"

namespace popweave::bindings {
namespace {

// With a `width`, the values are the indices of a dictionary.
template <class Value>
Array<std::uint8_t> encode(const Array<Value>& values, const Array<std::uint8_t>& present,
                           int width) {
  parquet::Bytes bytes;
  {
    const py::gil_scoped_release unlocked;
    bytes = width > 0 ? parquet::indices(view(values), view(present), width)
                      : parquet::deltas(view(values), view(present));
  }
  return to_numpy(std::move(bytes));
}

}  // namespace

void bind_parquet(py::module_ module) {
  module.def("encode", &encode<std::int8_t>);
  module.def("encode", &encode<std::int16_t>);
  module.def("encode", &encode<std::int32_t>);
  module.def("encode", &encode<std::int64_t>);
}

}  // namespace popweave::bindings
