#include <setcast/fifo/detail/cut_rule.hpp>

namespace setcast::fifo::detail {
namespace {

using setcast::detail::roster;

/// One report of each voter, or none.
using ballot = std::array<const counts*, max_members>;

/// Lowers the cut to what a quorum of the ballot holds, and says whether it fell. It never falls below
/// `delivered`, and stays as it is in the origin `except`.
bool lower_to(const roster& who, const ballot& votes, const counts& delivered, counts& cut,
              member_id except) {
  bool fell = false;
  for (const member_id origin : who.origins()) {
    if (origin == except || cut[origin] == delivered[origin]) {
      continue;
    }
    const std::uint64_t backed = who.quorum_reaches([&](member_id voter) {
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

/// The last report that holds at most `limit` of the origin's entries. No earlier one can prove more.
const counts* last_within(const report_chain& chain, member_id origin, std::uint64_t limit) {
  const auto beyond =
      std::ranges::partition_point(chain, [&](const counts& report) { return report[origin] <= limit; });
  return beyond == chain.begin() ? nullptr : &*std::prev(beyond);
}

}  // namespace

counts proven_cut(const roster& who, const counts& delivered, const counts& held,
                  const setcast::detail::per_member<report_chain>& reports) {
  // A proven cut takes nothing that a quorum does not hold.
  ballot newest{};
  for (const member_id voter : who.voters()) {
    newest[index_of(voter)] = reports[voter].empty() ? nullptr : &reports[voter].back();
  }
  counts cut = held;
  lower_to(who, newest, delivered, cut, member_id{});

  // For each origin t, only the reports from before their senders held more of t than the cut does count.
  // That may lower the cut in other origins, which voids more reports in turn. The cut only falls, so once it
  // stays as it is, it is the largest that is proven.
  for (bool fell = true; fell && cut != delivered;) {
    fell = false;
    for (const member_id other : who.origins()) {
      ballot votes{};
      for (const member_id voter : who.voters()) {
        votes[index_of(voter)] = last_within(reports[voter], other, cut[other]);
      }
      if (votes != newest && lower_to(who, votes, delivered, cut, other)) {
        fell = true;
      }
    }
  }
  return cut;
}

}  // namespace setcast::fifo::detail
