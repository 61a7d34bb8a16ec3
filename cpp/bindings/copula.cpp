#include <algorithm>
#include <cstdint>

#include "bindings/bindings.hpp"
#include "core/copula/empirical.hpp"
#include "core/copula/margins.hpp"

namespace popweave::bindings {
namespace {

// Sums of costs stay exact in a double, and residuals far from overflow.
constexpr std::int64_t kLargestCost = 1ULL << 40U;
constexpr std::int64_t kLargestGoal = 1ULL << 53U;
constexpr double kLargestMass = 1e100;

template <class T>
bool within(std::span<const T> values, T low, T high) {
  return std::ranges::all_of(values, [=](T value) { return value >= low && value <= high; });
}

template <class T>
std::vector<T> copied(const Array<T>& array) {
  const auto values = view(array);
  return {values.begin(), values.end()};
}

// Owns its arrays, so that what was validated cannot change afterwards.
class Block {
 public:
  Block(const Array<std::int64_t>& totals, const Array<std::int64_t>& first_area,
        const Array<std::int64_t>& end_area, const Array<std::int64_t>& first_row,
        const Array<std::int32_t>& rows, const Array<std::uint8_t>& is_count)
      : totals_(copied(totals)),
        first_area_(copied(first_area)),
        end_area_(copied(end_area)),
        first_row_(copied(first_row)),
        rows_(copied(rows)),
        is_count_(copied(is_count)) {
    require(rows.ndim() == 2, "rows must be margins by kinds");
    kinds_ = static_cast<std::size_t>(rows.shape(1));
    copula::validate(margins());
  }

  [[nodiscard]] Array<double> rake(const Array<double>& start, const Array<double>& shares,
                                   const Array<std::int32_t>& groups) const {
    require_masses(start);
    require(shares.size() == first_row_.back() && within(view(shares), 0.0, 1.0),
            "each row needs a share from 0 to 1");
    require(groups.size() == shares.size() &&
                within(view(groups), 0, static_cast<std::int32_t>(groups.size() - 1)),
            "each row's group must be a row");
    std::vector<double> expected;
    {
      const py::gil_scoped_release unlocked;
      expected = copula::rake(margins(), view(start), view(shares), view(groups));
    }
    return to_numpy(std::move(expected));
  }

  [[nodiscard]] Array<std::int32_t> integerize(const Array<double>& expected,
                                               const Array<std::int64_t>& goals,
                                               const Array<std::int64_t>& costs,
                                               std::uint64_t seed) const {
    require_masses(expected);
    require(goals.size() == first_row_.back() && within(view(goals), {}, kLargestGoal),
            "each row needs a goal that is not negative");
    require(costs.size() == goals.size() && within(view(costs), {}, kLargestCost),
            "each row needs a cost that is not negative");
    std::vector<std::int32_t> counts;
    {
      const py::gil_scoped_release unlocked;
      counts = copula::integerize(margins(), view(expected), view(goals), view(costs), seed);
    }
    return to_numpy(std::move(counts));
  }

 private:
  [[nodiscard]] copula::Margins margins() const {
    return {.kinds = kinds_,
            .totals = totals_,
            .first_area = first_area_,
            .end_area = end_area_,
            .first_row = first_row_,
            .rows = rows_,
            .is_count = is_count_};
  }

  void require_masses(const Array<double>& masses) const {
    require(
        view(masses).size() == totals_.size() * kinds_ && within(view(masses), 0.0, kLargestMass),
        "each area and kind needs a finite number that is not negative");
  }

  std::size_t kinds_ = 0;
  std::vector<std::int64_t> totals_, first_area_, end_area_, first_row_;
  std::vector<std::int32_t> rows_;
  std::vector<std::uint8_t> is_count_;
};

Array<double> empirical_copula(const Array<std::int32_t>& ranks, const Array<double>& weights) {
  require(ranks.ndim() == 2 && ranks.shape(0) > 0 && ranks.shape(1) == weights.size(),
          "ranks must be columns by records, with a weight for each record");
  require(within(view(ranks), 0, static_cast<std::int32_t>(weights.size() - 1)),
          "ranks run from 0 to below the number of records");
  std::vector<double> below;
  {
    const py::gil_scoped_release unlocked;
    below = copula::empirical_copula(view(ranks), view(weights));
  }
  return to_numpy(std::move(below));
}

}  // namespace

void bind_copula(py::module_ module) {
  using Longs = const Array<std::int64_t>&;
  py::class_<Block>(module, "Block")
      .def(py::init<Longs, Longs, Longs, Longs, const Array<std::int32_t>&,
                    const Array<std::uint8_t>&>(),
           py::arg("totals"), py::arg("first_area"), py::arg("end_area"), py::arg("first_row"),
           py::arg("rows"), py::arg("is_count"))
      .def("rake", &Block::rake, py::arg("start"), py::arg("shares"), py::arg("groups"))
      .def("integerize", &Block::integerize, py::arg("expected"), py::arg("goals"),
           py::arg("costs"), py::arg("seed"));
  module.def("empirical_copula", &empirical_copula, py::arg("ranks"), py::arg("weights"));
}

}  // namespace popweave::bindings
