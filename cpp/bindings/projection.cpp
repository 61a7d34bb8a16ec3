#include "bindings/bindings.hpp"

namespace popweave::bindings {

void bind_projection(py::module_ module) { module.doc() = "projection"; }

}  // namespace popweave::bindings
