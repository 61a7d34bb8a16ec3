#include "core/copula/margins.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

namespace popweave::copula {

void validate(const Margins& margins) {
  const auto require = [](bool holds, const char* rule) {
    if (!holds) throw std::invalid_argument(rule);
  };
  const std::size_t count = margins.size();
  require(margins.kinds > 0, "there must be a kind");
  require(margins.end_area.size() == count && margins.is_count.size() == count &&
              margins.first_row.size() == count + 1 && margins.rows.size() == count * margins.kinds,
          "the margins' arrays must agree in length");
  require(std::ranges::all_of(margins.totals,
                              [](std::int64_t total) {
                                return total >= 0 &&
                                       total <= std::numeric_limits<std::int32_t>::max();
                              }),
          "an area's total must fit 31 bits");
  require(margins.first_row[0] == 0, "rows start at zero");
  for (std::size_t m = 0; m < count; ++m) {
    require(margins.first_area[m] >= 0 && margins.first_area[m] < margins.end_area[m] &&
                std::cmp_less_equal(margins.end_area[m], margins.areas()),
            "a margin must cover some of the areas");
    require(std::ranges::all_of(margins.rows_of(m),
                                [&](std::int32_t row) {
                                  return row >= margins.first_row[m] &&
                                         row < margins.first_row[m + 1];
                                }),
            "a kind's row must be one of its margin's");
  }
}

}  // namespace popweave::copula
