// setcast-bench-raft SETTINGS: one C-Raft server, with the commands and the load of a Setcast member.

#include "common/program.hpp"
#include "load.hpp"

#include <sys/timerfd.h>
#include <unistd.h>
#include <uv.h>

extern "C" {
#include <raft/uv.h>
}

#include <array>
#include <deque>
#include <limits>
#include <memory>

namespace setcast::bench {
namespace {

void expect(int status, const std::string& what) {
  if (status != 0) {
    throw std::runtime_error{what + " failed with " + std::to_string(status)};
  }
}

/// A counter, and registers in an array: as cheap as a state machine can be.
class machine {
 public:
  machine(std::size_t keys, std::size_t size) : keys_(keys), size_(size), registers_(keys * size, '\0') {
    if (size % word != 0) {
      throw std::invalid_argument{"C-Raft's entries are multiples of 8 bytes"};
    }
  }

  /// An add is a word of 0. A write is its key plus 1, and the value.
  void encode(bool write, std::uint64_t operation, std::string& out) const {
    const std::uint64_t head = write ? key_of(operation, keys_) + 1 : 0;
    out.append(reinterpret_cast<const char*>(&head), word);
    out.append(write ? size_ : 0, 'x');
  }

  /// Applies the first operation, and removes it from the entry.
  void apply(std::string_view& entry) {
    std::uint64_t head = 0;
    entry.remove_prefix(entry.copy(reinterpret_cast<char*>(&head), word));
    if (head != 0) {
      entry.remove_prefix(entry.copy(&registers_[(head - 1) * size_], size_));
    }
    ++applied_;
  }

  [[nodiscard]] std::uint64_t applied() const { return applied_; }

 private:
  static constexpr std::size_t word = sizeof(std::uint64_t);

  std::size_t keys_;
  std::size_t size_;
  std::string registers_;
  std::uint64_t applied_ = 0;
};

raft_buffer buffer_with(std::string_view data) {
  const raft_buffer buffer{raft_malloc(data.size()), data.size()};
  data.copy(static_cast<char*>(buffer.base), data.size());
  return buffer;
}

std::string_view view_of(const raft_buffer& buffer) {
  return {static_cast<const char*>(buffer.base), buffer.len};
}

/// An exception in a callback ends the process, which the driver reports.
class server {
 public:
  explicit server(const json::object& settings)
      : machine_(number(settings, "keys"), number(settings, "size")),
        directory_(text(settings, "directory")),
        load_([this](load::ticket next) { waiting_.push_back(next); },
              [this](clock::time_point when) { set_alarm(when); }) {
    const json::array& addresses = settings.at("addresses").as_array();
    const auto id = number<raft_id>(settings, "id");
    expect(raft_uv_tcp_init(&transport_, loop_), "raft_uv_tcp_init");
    expect(raft_uv_init(&io_, loop_, directory_.c_str(), &transport_), "raft_uv_init");
    raft_uv_set_connect_retry_delay(&io_, 10);
    attach_machine();
    expect(raft_init(&raft_, &io_, &fsm_, id, addresses.at(id - 1).as_string().c_str()), "raft_init");
    bootstrap(addresses);
    // It is spared the cost of trimming its log.
    raft_set_snapshot_threshold(&raft_, std::numeric_limits<unsigned>::max());
    // Server 1 leads at once, and no delay under load deposes it.
    raft_set_election_timeout(&raft_, id == 1 ? 50 : patient_ms);
    expect(raft_start(&raft_), "raft_start");
    watch();
  }

  void run() { uv_run(loop_, UV_RUN_DEFAULT); }

 private:
  static constexpr unsigned patient_ms = 60'000;

  static server& of(auto* handle) { return *static_cast<server*>(handle->data); }

  void attach_machine() {
    fsm_.version = 1;
    fsm_.data = this;
    fsm_.apply = [](raft_fsm* fsm, const raft_buffer* entry, void** result) {
      of(fsm).apply(view_of(*entry));
      *result = nullptr;
      return 0;
    };
  }

  void bootstrap(const json::array& addresses) {
    raft_configuration voters{};
    raft_configuration_init(&voters);
    for (const json::value& address : addresses) {
      expect(raft_configuration_add(&voters, voters.n + 1, address.as_string().c_str(), RAFT_VOTER),
             "raft_configuration_add");
    }
    expect(raft_bootstrap(&raft_, &voters), "raft_bootstrap");
    raft_configuration_close(&voters);
  }

  void watch() {
    input_.data = alarm_.data = before_waiting_.data = this;
    expect(uv_poll_init(loop_, &input_, STDIN_FILENO), "uv_poll_init");
    uv_poll_start(&input_, UV_READABLE, [](uv_poll_t* handle, int, int) { of(handle).read_commands(); });
    expect(uv_poll_init(loop_, &alarm_, timer_), "uv_poll_init");
    uv_poll_start(&alarm_, UV_READABLE, [](uv_poll_t* handle, int, int) { of(handle).on_alarm(); });
    uv_prepare_init(loop_, &before_waiting_);
    uv_prepare_start(&before_waiting_, [](uv_prepare_t* handle) { of(handle).end_turn(); });
  }

  /// Uses a timerfd, because libuv's own timers count whole milliseconds.
  void set_alarm(clock::time_point when) const {
    const std::int64_t nanoseconds = std::chrono::nanoseconds{when.time_since_epoch()}.count();
    const itimerspec due{{}, {nanoseconds / std::nano::den, nanoseconds % std::nano::den}};
    checked(::timerfd_settime(timer_, TFD_TIMER_ABSTIME, &due, nullptr), "timerfd_settime");
  }

  void on_alarm() {
    if (std::uint64_t expiries = 0; ::read(timer_, &expiries, sizeof expiries) > 0) {
      load_.on_wake();
    }
  }

  void read_commands() {
    std::array<char, 4096> data{};
    const long size = checked(::read(STDIN_FILENO, data.data(), data.size()), "read");
    if (size == 0) {
      std::_Exit(0);
    }
    line_.append(data.data(), static_cast<std::size_t>(size));
    for (std::size_t end = 0; (end = line_.find('\n')) != std::string::npos; line_.erase(0, end + 1)) {
      obey(parse(std::string_view{line_}.substr(0, end)));
    }
  }

  void obey(const json::object& command) {
    const std::string verb = text(command, "do");
    if (verb == "ready") {
      ready_wanted_ = true;
    } else if (verb == "no_delay") {
      disable_nagle();
      answer({});
    } else if (verb == "load") {
      writes_ = text(command, "workload") == "write";
      submission_ = text(command, "submission");
      load_.start(command);
    } else if (verb == "state") {
      answer({{"delivered", machine_.applied()}});
    } else {
      throw std::invalid_argument{"no command is named " + verb};
    }
  }

  /// Sets TCP_NODELAY on C-Raft's sockets, for which it has no setting.
  void disable_nagle() {
    const auto visit = [](uv_handle_t* handle, void* /*unused*/) {
      if (handle->type == UV_TCP && uv_is_closing(handle) == 0) {
        expect(uv_tcp_nodelay(reinterpret_cast<uv_tcp_t*>(handle), 1), "uv_tcp_nodelay");
      }
    };
    uv_walk(loop_, visit, nullptr);
  }

  void end_turn() {
    if (ready_wanted_) {
      raft_id leader = 0;
      const char* address = nullptr;
      raft_leader(&raft_, &leader, &address);
      if (leader != 0) {
        raft_set_election_timeout(&raft_, patient_ms);
        ready_wanted_ = false;
        answer({});
      }
    }
    if (submitted_ < waiting_.size()) {
      submit_waiting();
    }
  }

  /// "single" is a call for each operation. "batched" is one call with an entry for each, and "packed" one
  /// entry that holds them all.
  void submit_waiting() {
    const bool single = submission_ == "single";
    const bool packed = submission_ == "packed";
    while (submitted_ < waiting_.size()) {
      machine_.encode(writes_, waiting_[submitted_++].number, entry_);
      const bool last = submitted_ == waiting_.size();
      if (!packed || last) {
        entries_.push_back(buffer_with(entry_));
        entry_.clear();
      }
      if (single || last) {
        submit_entries();
      }
    }
  }

  void submit_entries() {
    using request = struct raft_apply;
    const auto on_applied = [](request* done, int status, void* /*result*/) {
      const std::unique_ptr<request> owner{done};
      expect(status, "an entry");
    };
    expect(raft_apply(&raft_, new request{}, entries_.data(), static_cast<unsigned>(entries_.size()),
                      on_applied),
           "raft_apply");
    entries_.clear();
  }

  /// A call's own callback comes with its first entry, so operations are counted here, as each is applied.
  void apply(std::string_view entry) {
    while (!entry.empty()) {
      machine_.apply(entry);
      if (submitted_ > 0) {
        const load::ticket oldest = waiting_.front();
        waiting_.pop_front();
        --submitted_;
        load_.finish(oldest);
      }
    }
  }

  machine machine_;
  std::string directory_;
  uv_loop_t* loop_ = uv_default_loop();
  raft_uv_transport transport_{};
  raft_io io_{};
  raft_fsm fsm_{};
  raft raft_{};
  int timer_ = static_cast<int>(checked(::timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK), "timerfd_create"));
  uv_poll_t input_{};
  uv_poll_t alarm_{};
  uv_prepare_t before_waiting_{};
  std::string line_;
  bool ready_wanted_ = false;

  load load_;
  bool writes_ = false;
  std::string submission_;
  /// In the order of the log. The first `submitted_` are in it.
  std::deque<load::ticket> waiting_;
  std::size_t submitted_ = 0;
  std::string entry_;
  std::vector<raft_buffer> entries_;
};

}  // namespace
}  // namespace setcast::bench

int main(int argc, char** argv) {
  const setcast::app::program program{
      .name = "setcast-bench-raft",
      .usage = "usage: setcast-bench-raft SETTINGS\n\n./run bench starts this program.\n",
      .takes_operands = true};
  return program.run(argc, argv, [](const setcast::app::command_line& line) {
    if (line.operands.size() != 1) {
      throw setcast::config_error{"expected: setcast-bench-raft SETTINGS"};
    }
    setcast::bench::server{setcast::bench::parse(line.operands[0])}.run();
    return 0;
  });
}
