// The empirical copula at the sample's own points (Nejad et al., 2021, equation 5).
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace popweave::copula {

// For each record, the weight of the records that rank no higher in any column. `ranks` is
// [column][record], each from 0 to below the number of records; tied values share a rank.
std::vector<double> empirical_copula(std::span<const std::int32_t> ranks,
                                     std::span<const double> weights);

}  // namespace popweave::copula
