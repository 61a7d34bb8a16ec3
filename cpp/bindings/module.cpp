#include "bindings/bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace popweave::bindings;
  module.doc() = "The compiled core of popweave. Private: it may change in any release.";
  bind_fit(module.def_submodule("fit"));
  bind_synthesis(module.def_submodule("synthesis"));
  bind_attributes(module.def_submodule("attributes"));
  bind_matching(module.def_submodule("matching"));
  bind_copula(module.def_submodule("copula"));
  bind_projection(module.def_submodule("projection"));
  bind_interruption(module.def_submodule("interruption"));
  bind_parquet(module.def_submodule("parquet"));
  bind_places(module.def_submodule("places"));
}
