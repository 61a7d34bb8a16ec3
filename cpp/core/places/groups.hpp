// Ways to put many units into groups: by chance, or by where they are.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace popweave::places {

// Where `rank` lands when 0 to count - 1 are shuffled by `key`. Nothing is stored, so batches that
// know nothing of each other can share out the same seats without taking one twice.
std::uint64_t shuffled(std::uint64_t rank, std::uint64_t count, std::uint64_t key);

// The group of each point (x, y and z in turn), such that groups are compact and have these sizes.
// The points are halved across their longest side again and again. Each run of groups up to the
// next of `run_start` takes its own run of the points, as an area's schools take its pupils.
std::vector<std::int64_t> split(std::span<const double> points, std::span<const std::int64_t> sizes,
                                std::span<const std::int64_t> run_start);

}  // namespace popweave::places
