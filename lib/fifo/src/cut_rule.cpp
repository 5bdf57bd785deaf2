#include <setcast/fifo/detail/cut_rule.hpp>
#include <setcast/fifo/detail/quorum.hpp>

namespace setcast::fifo::detail {
namespace {

using setcast::detail::all_members;

/// One report of each member, or none.
using ballot = std::array<const counts*, max_members>;

/// Lowers the cut, but not below `delivered`, to what a majority of the ballot holds. Says whether it fell.
bool lower_to(const ballot& votes, const counts& delivered, counts& cut, member_id except) {
  bool fell = false;
  for (const member_id origin : all_members(cut.size())) {
    if (origin == except || cut[origin] == delivered[origin]) {
      continue;
    }
    const std::uint64_t backed = majority_reaches(cut.size(), [&](member_id voter) {
      const counts* vote = votes[index_of(voter)];
      return vote != nullptr ? (*vote)[origin] : 0;
    });
    if (backed < cut[origin]) {
      cut[origin] = std::max(backed, delivered[origin]);
      fell = true;
    }
  }
  return fell;
}

/// The last report that holds at most `limit` of the origin's messages. No earlier one can prove more.
const counts* last_within(const report_chain& chain, member_id origin, std::uint64_t limit) {
  const auto beyond =
      std::ranges::partition_point(chain, [&](const counts& report) { return report[origin] <= limit; });
  return beyond == chain.begin() ? nullptr : &*std::prev(beyond);
}

}  // namespace

counts proven_cut(const counts& delivered, const counts& held,
                  const setcast::detail::per_member<report_chain>& reports) {
  const auto members = all_members(held.size());
  ballot newest{};
  for (const member_id voter : members) {
    newest[index_of(voter)] = reports[voter].empty() ? nullptr : &reports[voter].back();
  }
  counts cut = held;
  lower_to(newest, delivered, cut, member_id{});

  // Leaving more of one origin out can only take proof away from the others, so this descends to the greatest
  // fixed point, and each step passes over a whole run of messages.
  for (bool fell = true; fell && cut != delivered;) {
    fell = false;
    for (const member_id other : members) {
      ballot votes{};
      for (const member_id voter : members) {
        votes[index_of(voter)] = last_within(reports[voter], other, cut[other]);
      }
      if (votes != newest && lower_to(votes, delivered, cut, other)) {
        fell = true;
      }
    }
  }
  return cut;
}

}  // namespace setcast::fifo::detail
