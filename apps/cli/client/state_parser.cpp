#include "cli/client/state_parser.hpp"

#include <boost/json/basic_parser_impl.hpp>

#include <stdexcept>

namespace setcast::cli {
namespace {

using boost::system::error_code;
using kind = record::kind;

/// Returns true, which is what a handler tells the parser to go on.
bool expect(bool condition) {
  if (!condition) {
    throw std::invalid_argument{"not a snapshot"};
  }
  return true;
}

/// Turns the events of Boost.JSON's parser into records. Unknown fields of the outer object are skipped.
class handler {
 public:
  static constexpr std::size_t max_array_size = SIZE_MAX;
  static constexpr std::size_t max_object_size = SIZE_MAX;
  /// This is more than the largest message takes in base64, and keeps an endless string from filling the
  /// memory.
  static constexpr std::size_t max_string_size = std::size_t{24} << 20U;
  static constexpr std::size_t max_key_size = max_string_size;

  explicit handler(record_sink take) : take_(std::move(take)) {}

  bool on_document_begin(error_code& /*error*/) { return true; }
  bool on_document_end(error_code& /*error*/) { return expect(sections_.size() == 3); }

  bool on_object_begin(error_code& /*error*/) {
    expect(depth_ < name_depth || !section_ || (section_ != kind::counter && depth_ == value_depth()));
    ++depth_;
    return true;
  }
  bool on_object_end(std::size_t fields, error_code& /*error*/) {
    expect(!section_ || depth_ <= name_depth || fields == 1);
    --depth_;
    return true;
  }

  bool on_array_begin(error_code& /*error*/) {
    if (!is_skipped()) {
      expect(section_ == kind::set && depth_ == name_depth);
      take_({kind::set, name_});
    }
    ++depth_;
    return true;
  }
  bool on_array_end(std::size_t /*size*/, error_code& /*error*/) {
    --depth_;
    return true;
  }

  bool on_key_part(json::string_view part, std::size_t /*size*/, error_code& /*error*/) { return keep(part); }
  bool on_key(json::string_view part, std::size_t /*size*/, error_code& /*error*/) {
    keep(part);
    if (depth_ < name_depth) {
      enter_section();
    } else if (depth_ == name_depth) {
      name_ = text_;
    } else {
      expect(!section_ || text_ == "base64");
    }
    text_.clear();
    return true;
  }

  bool on_string_part(json::string_view part, std::size_t /*size*/, error_code& /*error*/) {
    return keep(part);
  }
  bool on_string(json::string_view part, std::size_t /*size*/, error_code& /*error*/) {
    keep(part);
    if (!is_skipped()) {
      expect(section_ != kind::counter && depth_ >= value_depth());
      if (depth_ > value_depth()) {
        text_ = from_base64(text_);
      }
      take_({section_ == kind::set ? kind::element : kind::a_register, name_, text_});
    }
    text_.clear();
    return true;
  }

  bool on_int64(std::int64_t value, json::string_view /*text*/, error_code& /*error*/) {
    if (!is_skipped()) {
      expect(section_ == kind::counter && depth_ == name_depth);
      take_({kind::counter, name_, {}, value});
    }
    return true;
  }
  bool on_uint64(std::uint64_t /*value*/, json::string_view /*text*/, error_code& /*error*/) {
    return expect(is_skipped());
  }
  bool on_double(double /*value*/, json::string_view /*text*/, error_code& /*error*/) {
    return expect(is_skipped());
  }
  bool on_bool(bool /*value*/, error_code& /*error*/) { return expect(is_skipped()); }
  bool on_null(error_code& /*error*/) { return expect(is_skipped()); }

  bool on_number_part(json::string_view /*text*/, error_code& /*error*/) { return true; }
  bool on_comment_part(json::string_view /*text*/, error_code& /*error*/) { return true; }
  bool on_comment(json::string_view /*text*/, error_code& /*error*/) { return true; }

 private:
  /// An object's name is within two pairs of braces.
  static constexpr int name_depth = 2;

  /// Where a plain value or element stands. One in base64 is a level deeper.
  [[nodiscard]] int value_depth() const { return section_ == kind::set ? name_depth + 1 : name_depth; }
  [[nodiscard]] bool is_skipped() const { return depth_ != 0 && !section_; }

  bool keep(json::string_view part) {
    text_.append(part.data(), part.size());
    return true;
  }

  void enter_section() {
    static const std::map<std::string_view, kind> known{
        {"registers", kind::a_register}, {"counters", kind::counter}, {"sets", kind::set}};
    section_.reset();
    if (const auto found = known.find(text_); found != known.end()) {
      section_ = found->second;
      sections_.insert(found->second);
    }
  }

  record_sink take_;
  int depth_ = 0;
  /// The field of the outer object that is being read; nothing if it is an unknown one.
  std::optional<kind> section_;
  std::set<kind> sections_;
  std::string name_;
  /// The parts so far of the present key or string.
  std::string text_;
};

}  // namespace

struct state_parser::engine {
  explicit engine(record_sink take) : parser(json::parse_options{}, std::move(take)) {}

  void write(std::string_view piece, bool more) {
    error_code error;
    const std::size_t taken = parser.write_some(more, piece.data(), piece.size(), error);
    expect(!error && taken == piece.size());
  }

  json::basic_parser<handler> parser;
};

state_parser::state_parser(record_sink take) : engine_(std::make_unique<engine>(std::move(take))) {}
state_parser::~state_parser() = default;

void state_parser::write(std::string_view piece) { engine_->write(piece, true); }
void state_parser::finish() { engine_->write("", false); }

}  // namespace setcast::cli
