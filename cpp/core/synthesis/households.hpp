// The households of a block, packed so that one cache line holds a household and its members.
#pragma once

#include <cstdint>
#include <cstring>
#include <vector>

#include "core/synthesis/design.hpp"

namespace popweave::synthesis {

using Home = std::uint32_t;  // Where a household's record starts.

struct Header {
  std::uint16_t kind;
  std::uint16_t area;
  std::uint32_t size;
};

struct Person {
  Home home;
  std::uint32_t slot;
};

// Households with one header that lie side by side. A loop over one slot of them all has little
// to look up, so the passes over everyone go run by run.
struct Run {
  static constexpr std::uint32_t kLongest = 256;  // So that it stays in the nearest cache.
  Home first;
  Header header;
  std::uint32_t count;

  [[nodiscard]] std::uint32_t stride() const { return sizeof(Header) + header.size; }
  [[nodiscard]] Home home(std::uint32_t index) const { return first + (index * stride()); }
};

class Households {
 public:
  void reserve(std::size_t households, std::size_t persons) {
    bytes_.resize(end_ + (households * sizeof(Header)) + persons);
  }

  // Returns the members, for the caller to fill. Room must have been reserved.
  Value* add(Header header) {
    std::memcpy(&bytes_[end_], &header, sizeof header);
    Value* added = members(end_);
    end_ += sizeof(Header) + header.size;
    return added;
  }

  [[nodiscard]] Home end() const { return end_; }
  [[nodiscard]] Header header(Home home) const {
    Header header{};
    std::memcpy(&header, &bytes_[home], sizeof header);
    return header;
  }
  [[nodiscard]] Value* members(Home home) { return &bytes_[home + sizeof(Header)]; }
  [[nodiscard]] const Value* members(Home home) const { return &bytes_[home + sizeof(Header)]; }
  [[nodiscard]] Value& operator[](Person person) { return members(person.home)[person.slot]; }
  [[nodiscard]] Value operator[](Person person) const { return members(person.home)[person.slot]; }

  // Calls visit(home, header) for each household from `first` on.
  template <class Visit>
  void each(const Visit& visit, Home first = 0) const {
    for (Home home = first; home < end_;) {
      const Header found = header(home);
      visit(home, found);
      home += sizeof(Header) + found.size;
    }
  }

  template <class Visit>
  void each_run(const Visit& visit, Home first = 0) const {
    while (first < end_) {
      Run run{first, header(first), 1};
      for (first += run.stride(); first < end_ && run.count < Run::kLongest &&
                                  std::memcmp(&bytes_[first], &run.header, sizeof(Header)) == 0;
           first += run.stride()) {
        ++run.count;
      }
      visit(run);
    }
  }

 private:
  std::vector<std::uint8_t> bytes_;
  Home end_ = 0;
};

inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

}  // namespace popweave::synthesis
