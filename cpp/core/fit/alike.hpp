// Variables that no table tells apart, such as the five ages of a band, are solved as one.
#pragma once

#include <span>
#include <vector>

#include "core/fit/tables.hpp"

namespace popweave::fit {

// Solves as `solve` does. Alike variables share their sum in the proportions of their starts.
void solve_tables(std::span<const Table> tables, std::span<double> values, const Options& options);

}  // namespace popweave::fit
