#include "cluster/tile_messages.hpp"

#include <cstdint>
#include <cstring>

namespace egs {
namespace {

struct Interface {
  Tile* tile;
  Mailroom* mailroom;
};

// The stored values follow, and then the parts, each with its own header.
struct Header {
  Index rows, cols, right_rows, right_cols, faint_rank, part_rows;
  bool is_low_rank, is_triangle, is_spoilt;
};

Interface& interface_of(starpu_data_handle_t handle) {
  return *static_cast<Interface*>(starpu_data_get_interface_on_node(handle, STARPU_MAIN_RAM));
}

// Calls visit(values of the tile, their place in the message), and returns where those end.
template <class Visit>
Header* each_array(const Tile& tile, Header* header, Visit visit) {
  double* next = reinterpret_cast<double*>(header + 1);
  for (const MatrixView& values : tile.stored()) {
    visit(values, MatrixView{next, values.rows, values.cols, values.rows});
    next += values.size();
  }
  return reinterpret_cast<Header*>(next);
}

Index message_bytes(const Tile& tile) {
  Index bytes = sizeof(Header);
  for (const MatrixView& values : tile.stored()) bytes += values.size() * sizeof(double);
  for (const auto& row : tile.parts) {
    for (const Tile& part : row) bytes += message_bytes(part);
  }
  return bytes;
}

Header* write(const Tile& tile, Header* header) {
  *header = {tile.entries.rows, tile.entries.cols, tile.right.rows,
             tile.right.cols,   tile.faint_rank,   static_cast<Index>(tile.parts.size()),
             tile.is_low_rank,  tile.is_triangle,  false};
  header = each_array(tile, header, [](const auto& values, const auto& to) { to.assign(values); });
  for (const auto& row : tile.parts) {
    for (const Tile& part : row) header = write(part, header);
  }
  return header;
}

Header* read(Header* header, Tile& tile) {
  tile.entries = {nullptr, header->rows, header->cols, header->rows};
  tile.right = {nullptr, header->right_rows, header->right_cols, header->right_rows};
  tile.faint_rank = header->faint_rank;
  tile.is_low_rank = header->is_low_rank;
  tile.is_triangle = header->is_triangle;
  tile.parts.resize(header->part_rows);
  tile.allocate();
  header = each_array(tile, header, [](const auto& values, const auto& at) { values.assign(at); });
  for (std::size_t i = 0; i < tile.parts.size(); ++i) {
    tile.parts[i].resize(i + 1);
    for (Tile& part : tile.parts[i]) header = read(header, part);
  }
  return header;
}

int pack(starpu_data_handle_t handle, unsigned node, void** message, starpu_ssize_t* bytes) {
  const auto [tile, mailroom] = interface_of(handle);
  *bytes = message_bytes(*tile);
  if (!message) return 0;
  *message = reinterpret_cast<void*>(starpu_malloc_on_node_flags(node, *bytes, 0));
  auto* header = static_cast<Header*>(*message);
  header->is_spoilt = mailroom->has_failed();
  if (header->is_spoilt) return 0;
  write(*tile, header);
  mailroom->sent(*bytes);
  return 0;
}

void copy_out(void* message, Tile& tile, Mailroom& mailroom) {
  auto* header = static_cast<Header*>(message);
  if (header->is_spoilt) return mailroom.fail(nullptr);
  read(header, tile);
  mailroom.received(tile.owned_bytes());
}

int unpack(starpu_data_handle_t handle, unsigned node, void* message, std::size_t bytes) {
  const auto [tile, mailroom] = interface_of(handle);
  try {
    copy_out(message, *tile, *mailroom);
  } catch (const std::bad_alloc&) {
    mailroom->fail(std::current_exception());
  }
  starpu_free_on_node_flags(node, reinterpret_cast<std::uintptr_t>(message), bytes, 0);
  return 0;
}

starpu_data_interface_ops make_operations() {
  static starpu_data_copy_methods copies{};
  copies.any_to_any = [](void*, unsigned, void*, unsigned, void*) { return 0; };
  starpu_data_interface_ops operations{};
  // The type of the second argument differs between StarPU 1.3 and 1.4.
  operations.register_data_handle = [](starpu_data_handle_t handle, auto, void* given) {
    for (unsigned node = 0; node < STARPU_MAXNODES; ++node) {
      std::memcpy(starpu_data_get_interface_on_node(handle, node), given, sizeof(Interface));
    }
  };
  operations.allocate_data_on_node = [](void*, unsigned) { return starpu_ssize_t{0}; };
  operations.free_data_on_node = [](void*, unsigned) {};
  operations.get_size = [](starpu_data_handle_t) { return sizeof(Header); };
  operations.footprint = [](starpu_data_handle_t) { return std::uint32_t{0}; };
  operations.compare = [](void*, void*) { return 0; };
  operations.copy_methods = &copies;
  operations.pack_data = pack;
  operations.unpack_data = unpack;
  operations.interfaceid =
      static_cast<starpu_data_interface_id>(starpu_data_interface_get_next_id());
  operations.interface_size = sizeof(Interface);
  operations.dontcache = 1;
  return operations;
}

}  // namespace

starpu_data_handle_t register_for_messages(Tile& tile, Mailroom& mailroom) {
  static starpu_data_interface_ops operations = make_operations();
  Interface interface{&tile, &mailroom};
  starpu_data_handle_t handle;
  starpu_data_register(&handle, STARPU_MAIN_RAM, &interface, &operations);
  return handle;
}

}  // namespace egs
