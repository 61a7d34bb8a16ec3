#include "bindings/bindings.hpp"

namespace popweave::bindings {

void bind_synthesis(py::module_ module) { module.doc() = "synthesis"; }

}  // namespace popweave::bindings
