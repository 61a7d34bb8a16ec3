#include "bindings/bindings.hpp"

namespace popweave::bindings {

void bind_matching(py::module_ module) { module.doc() = "matching"; }

}  // namespace popweave::bindings
