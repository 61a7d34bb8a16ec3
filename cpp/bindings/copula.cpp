#include "bindings/bindings.hpp"

namespace popweave::bindings {

void bind_copula(py::module_ module) { module.doc() = "copula"; }

}  // namespace popweave::bindings
