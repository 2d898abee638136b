#include "numerics/kd_tree.hpp"

#include <algorithm>
#include <numeric>

namespace aerograv {
namespace {

// Partitions `members` about their `middle`-th along the axis of greatest extent, and returns that
// axis.
int split_at(const std::vector<Position>& positions, Span<Index> members, Index middle) {
  Position low = positions[members[0]], high = low;
  for (const Index i : members) {
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], positions[i][axis]);
      high[axis] = std::max(high[axis], positions[i][axis]);
    }
  }
  int widest = 0;
  for (int axis = 1; axis < 3; ++axis) {
    if (high[axis] - low[axis] > high[widest] - low[widest]) widest = axis;
  }
  std::nth_element(members.begin(), members.begin() + middle, members.end(), [&](Index a, Index b) {
    return std::pair(positions[a][widest], a) < std::pair(positions[b][widest], b);
  });
  return widest;
}

}  // namespace

std::vector<Index> split_compactly(const std::vector<Position>& positions, Span<Index> members,
                                   Index parts) {
  if (parts <= 1 || members.size() <= 1) return {0, members.size()};
  const Index middle = std::max<Index>(members.size() * (parts / 2) / parts, 1);
  split_at(positions, members, middle);
  std::vector<Index> edges = split_compactly(positions, members.slice(0, middle), parts / 2);
  edges.pop_back();
  for (const Index edge : split_compactly(positions, members.slice(middle, members.size() - middle),
                                          parts - parts / 2)) {
    edges.push_back(middle + edge);
  }
  return edges;
}

// The state of one query: the nearest points so far, which form a max-heap once there are `wanted`.
struct KdTree::Search {
  Position centre;
  Index wanted, limit;
  std::vector<std::pair<double, Index>> heap;

  bool accepts(double distance_squared) const {
    return count(heap) < wanted || distance_squared <= heap[0].first;
  }

  void offer(Index i, const Position& p) {
    const double x = p[0] - centre[0], y = p[1] - centre[1], z = p[2] - centre[2];
    const double distance_squared = x * x + y * y + z * z;
    if (i >= limit || !accepts(distance_squared)) return;
    const std::pair found(distance_squared, i);
    if (count(heap) < wanted) {
      heap.push_back(found);
      if (count(heap) == wanted) std::make_heap(heap.begin(), heap.end());
    } else if (found < heap[0]) {
      std::pop_heap(heap.begin(), heap.end());
      heap.back() = found;
      std::push_heap(heap.begin(), heap.end());
    }
  }
};

KdTree::KdTree(const std::vector<Position>& positions, Index size)
    : positions_(positions), order_(size), axis_(size) {
  std::iota(order_.begin(), order_.end(), 0);
  build(0, size);
}

void KdTree::build(Index first, Index last) {
  if (last - first <= kLeafSize) return;
  const Index middle = (first + last) / 2;
  axis_[middle] = split_at(positions_, {&order_[first], last - first}, middle - first);
  build(first, middle);
  build(middle + 1, last);
}

void KdTree::search(Index first, Index last, Search& state) const {
  if (last - first <= kLeafSize) {
    for (Index i = first; i < last; ++i) state.offer(order_[i], positions_[order_[i]]);
    return;
  }
  const Index middle = (first + last) / 2;
  const Position& pivot = positions_[order_[middle]];
  const double to_plane = state.centre[axis_[middle]] - pivot[axis_[middle]];
  to_plane < 0 ? search(first, middle, state) : search(middle + 1, last, state);
  if (!state.accepts(to_plane * to_plane)) return;
  state.offer(order_[middle], pivot);
  to_plane < 0 ? search(middle + 1, last, state) : search(first, middle, state);
}

std::vector<std::pair<double, Index>> KdTree::nearest(const Position& centre, Index wanted,
                                                      Index limit) const {
  Search state{centre, wanted, limit, {}};
  state.heap.reserve(std::clamp<Index>(wanted, 0, count(order_)));
  if (wanted > 0) search(0, count(order_), state);
  std::sort(state.heap.begin(), state.heap.end());
  return std::move(state.heap);
}

}  // namespace aerograv
