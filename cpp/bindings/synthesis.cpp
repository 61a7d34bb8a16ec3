// The synthesis engine. Its inputs are read from the attributes of plain Python records, which can
// be sent to other processes; popweave/_from_tables/_records.py defines them.
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>

#include "bindings/bindings.hpp"
#include "core/synthesis/build.hpp"
#include "core/synthesis/model.hpp"
#include "core/synthesis/regroup.hpp"
#include "core/synthesis/sample.hpp"

namespace popweave::bindings {
namespace {

using namespace synthesis;

template <class T>
std::vector<T> values(py::handle record, const char* name) {
  const auto array = py::array_t<T, py::array::c_style | py::array::forcecast>(record.attr(name));
  return {array.data(), array.data() + array.size()};
}

Prior read_prior(py::handle record) {
  return {values<float>(record, "weight"), values<std::uint8_t>(record, "breach"),
          values<std::uint8_t>(record, "cost")};
}

Table read_table(py::handle record) {
  Table table{static_cast<Unit>(record.attr("unit").cast<std::uint8_t>()),
              record.attr("cells").cast<int>(),
              values<std::int32_t>(record, "lookup"),
              values<std::int32_t>(record, "kind_offset"),
              values<std::int32_t>(record, "head_offset"),
              {}};
  for (const auto& [low, high, cap, stride] :
       record.attr("bands").cast<std::vector<std::array<int, 4>>>()) {
    table.bands.push_back({low, high, cap, stride});
  }
  return table;
}

Design read_design(py::handle record) {
  Design design;
  const auto kinds = values<int>(record, "kinds");
  const auto slots = values<int>(record, "slots");
  require(kinds.size() % 4 == 0 && slots.size() % 9 == 0, "kinds or slots have the wrong shape");
  for (std::size_t at = 0; at < kinds.size(); at += 4) {
    require(kinds[at] <= 1'000'000, "a kind is too large");
    design.kinds.push_back({kinds[at], kinds[at + 1], kinds[at + 2] != 0, kinds[at + 3] != 0, {}});
  }
  for (std::size_t at = 0; at < slots.size(); at += 9) {
    require(slots[at] >= 0 && slots[at] < std::ssize(design.kinds), "a slot has no kind");
    design.kinds[slots[at]].slots.push_back({static_cast<Role>(slots[at + 1]),
                                             static_cast<Sex>(slots[at + 2]),
                                             slots[at + 3],
                                             slots[at + 4],
                                             slots[at + 5],
                                             slots[at + 6],
                                             {slots[at + 7], slots[at + 8]}});
  }
  design.positions = read_prior(record.attr("positions"));
  design.relations = read_prior(record.attr("relations"));
  for (const py::handle table : record.attr("tables")) design.tables.push_back(read_table(table));
  design.counts_parents = record.attr("counts_parents").cast<bool>();
  design.complete();
  return design;
}

Rows read_rows(py::handle record) {
  Rows rows{values<double>(record, "target"),        values<std::int32_t>(record, "group"),
            values<float>(record, "factor"),         values<float>(record, "weight"),
            values<std::uint8_t>(record, "excused"), values<std::uint8_t>(record, "final")};
  require(std::ranges::none_of(rows.target, [](double v) { return v < 0 || std::isinf(v); }),
          "a target is out of range");
  return rows;
}

Block read_block(py::handle record, const Design& design, const Rows& rows) {
  Block block;
  block.extra = values<std::int64_t>(record, "extra");
  block.areas = static_cast<int>(block.extra.size() / design.kinds.size());
  block.households = values<std::int64_t>(record, "households");
  block.roster = values<std::int64_t>(record, "roster");
  block.group_of = values<std::int32_t>(record, "group_of");
  block.pool_factor = values<float>(record, "pool_factor");
  block.groups = static_cast<int>(block.pool_factor.size() / kSexAges);
  const auto bands = values<std::uint8_t>(record, "bands");
  require(bands.size() == std::size_t{4} * kAges, "the bands have the wrong shape");
  auto next = bands.begin();
  for (Bands* cut :
       {&block.pool_bands, &block.fine_bands, &block.counted_bands, &block.model_bands}) {
    std::copy_n(next, kAges, cut->begin());
    next += kAges;
  }
  for (const auto& [table, first_row] :
       record.attr("uses").cast<std::vector<std::array<int, 2>>>()) {
    block.uses.push_back({table, first_row});
  }
  const auto [patience, is_early, stirs] =
      record.attr("effort").cast<std::tuple<int, bool, std::int64_t>>();
  block.effort = {patience, is_early, stirs};
  check_shapes(design, block, rows);
  return block;
}

template <class T>
std::span<T> writable(py::handle record, const char* name) {
  const py::object held = record.attr(name);
  require(py::isinstance<Array<T>>(held), "a column has the wrong type");
  auto array = held.cast<Array<T>>();
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

Columns read_columns(py::handle out) {
  // The kin are written into a part's three whole columns, from the row `first_row` on.
  const auto kin = writable<std::int64_t>(out, "kin");
  const auto has_kin = writable<std::uint8_t>(out, "has_kin");
  const auto first_row = out.attr("first_row").cast<std::size_t>();
  const std::size_t stride = kin.size() / 3;
  require(has_kin.size() == kin.size() && first_row <= stride, "the columns differ in length");
  const Columns columns{out.attr("first_household").cast<std::int64_t>(),
                        writable<std::uint16_t>(out, "kind"),
                        writable<std::int32_t>(out, "size"),
                        writable<std::int64_t>(out, "household"),
                        writable<std::int8_t>(out, "role"),
                        writable<std::int8_t>(out, "sex"),
                        writable<std::int16_t>(out, "age"),
                        out.attr("first_person").cast<std::int64_t>(),
                        kin.subspan(first_row),
                        has_kin.subspan(first_row),
                        stride};
  const std::size_t persons = columns.age.size();
  require(columns.size.size() == columns.kind.size() && columns.household.size() == persons &&
              columns.role.size() == persons && columns.sex.size() == persons &&
              persons <= stride - first_row,
          "the columns differ in length");
  return columns;
}

py::tuple fit(const Design& design, const py::list& records, py::handle rows_record, int rounds,
              int threads) {
  Rows rows = read_rows(rows_record);
  std::vector<Block> blocks;
  for (const py::handle record : records) blocks.push_back(read_block(record, design, rows));
  std::vector<std::vector<double>> cells;
  {
    const py::gil_scoped_release unlocked;
    cells = fit_model(design, blocks, rows, rounds, threads);
  }
  py::list pools;
  py::list expected;
  for (std::size_t index = 0; index < blocks.size(); ++index) {
    pools.append(to_numpy(std::move(blocks[index].pool_factor)));
    expected.append(to_numpy(std::move(cells[index])));
  }
  return py::make_tuple(to_numpy(std::move(rows.factor)), pools, expected);
}

Array<double> sample(const Design& design, py::handle record, py::handle rows_record) {
  const Rows rows = read_rows(rows_record);
  const Block block = read_block(record, design, rows);
  std::vector<double> units;
  {
    const py::gil_scoped_release unlocked;
    units = sample_rows(design, block, rows);
  }
  return to_numpy(std::move(units));
}

py::tuple build_block(const Design& design, py::handle record, py::handle rows_record,
                      py::handle options, std::uint64_t seed, py::handle out, Watch& watch) {
  const Rows rows = read_rows(rows_record);
  const Block block = read_block(record, design, rows);
  check_roster(design, block);
  std::optional<ClassicOptions> classic_options;
  if (!options.is_none()) {
    const auto [first, last] = options.attr("temperatures").cast<std::array<double, 2>>();
    const auto proposals = options.attr("proposals").cast<double>();
    require(proposals >= 0 && proposals <= 1e9 && first > 0 && last > 0,
            "an option is out of range");
    const bool absolute = options.attr("error").cast<std::string>() == "absolute";
    classic_options = {proposals, first, last, absolute ? Loss::kAbsolute : Loss::kSquared};
  }
  const Columns columns = read_columns(out);
  Outcome outcome;
  {
    const py::gil_scoped_release unlocked;
    outcome = build(design, block, rows, classic_options, seed, columns, watch);
  }
  return py::make_tuple(to_numpy(std::move(outcome.units)), to_numpy(std::move(outcome.persons)),
                        to_numpy(std::move(outcome.by_position)), outcome.implausible,
                        outcome.proposals);
}

py::tuple regroup_all(py::handle record, std::uint64_t seed, py::handle out, const Watch& watch) {
  const Design design = read_design(record.attr("design"));
  const Rows rows = read_rows(record.attr("rows"));
  const Block block = read_block(record.attr("block"), design, rows);
  const Regrouping options{values<std::int32_t>(record, "first_row"),
                           values<float>(record, "kind_weight"),
                           values<std::uint8_t>(record, "is_exact")};
  const std::size_t tables = design.tables.size();
  require(options.first_row.size() == block.areas * tables && options.is_exact.size() == tables &&
              options.kind_weight.size() == design.kinds.size(),
          "a regrouping has the wrong shape");
  for (std::size_t at = 0; at < options.first_row.size(); ++at) {
    require(
        std::int64_t{options.first_row[at]} + design.tables[at % tables].cells <= std::ssize(rows),
        "an area uses rows that are not there");
  }
  const Columns columns = read_columns(out);
  Outcome outcome;
  {
    const py::gil_scoped_release unlocked;
    outcome = regroup(design, block, rows, options, seed, columns, watch);
  }
  return py::make_tuple(to_numpy(std::move(outcome.units)), to_numpy(std::move(outcome.persons)),
                        to_numpy(std::move(outcome.by_position)),
                        to_numpy(std::move(outcome.households)), outcome.proposals);
}

}  // namespace

void bind_synthesis(py::module_ module) {
  py::class_<Design>(module, "Design").def(py::init(&read_design));
  py::class_<Watch>(module, "Watch")
      .def(py::init<>())
      .def("cancel", [](Watch& watch) { watch.cancelled = true; })
      .def("cancelled", [](const Watch& watch) { return watch.cancelled.load(); })
      .def("persons_done", [](const Watch& watch) { return watch.persons_done.load(); });
  module.def("fit", &fit);
  module.def("sample", &sample);
  module.def("build", &build_block);
  module.def("regroup", &regroup_all);
}

}  // namespace popweave::bindings
