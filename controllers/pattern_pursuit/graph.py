"""A maximum-weight matching, in a time that suits the large, thin graphs of neighbouring APs."""

import numpy as np
import rustworkx

from ranenv.arrays import Array, kernel

_WEIGHT_LEVELS = 2.0**50  # the blossom algorithm takes whole numbers


def heaviest_matching(ends: Array, weight: Array, num_nodes: int) -> Array:
    """The indices of a maximum-weight matching among (E, 2) edges of (E,) positive `weight`.

    The blossom algorithm's time is at least quadratic, so it gets only what two exact rules leave
    undecided, one connected part at a time.
    """
    weight = weight.copy()
    reserves = _reduce(ends, weight, num_nodes)
    matched = _blossom(ends, weight) if weight.any() else []
    return _complete(ends, np.array(matched, np.int64), reserves, num_nodes)


@kernel
def _reduce(ends: Array, weight: Array, num_nodes: int) -> Array:
    """Remove edges, by setting their `weight` to 0. Returns those to fall back on, in order.

    An edge that outweighs its best rivals at both ends together is taken, and they go. An edge to
    a leaf waits in reserve: its rivals are worth only what they have over it.
    """
    first = np.zeros(num_nodes + 2, np.int64)
    for node in ends.ravel():
        first[node + 2] += 1
    first, edges = np.cumsum(first), np.empty(ends.size, np.int64)
    for place, node in enumerate(ends.ravel()):
        edges[first[node + 1]] = place // 2
        first[node + 1] += 1
    reserves, count, before = np.empty(len(weight), np.int64), 0, -1
    while count > before:
        before = count
        for edge in range(len(weight)):
            own, a, b = weight[edge], ends[edge, 0], ends[edge, 1]
            if not own > 0:
                continue
            weight[edge] = at_a = at_b = 0.0
            for place in range(first[a], first[a + 1]):
                at_a = max(at_a, weight[edges[place]])
            for place in range(first[b], first[b + 1]):
                at_b = max(at_b, weight[edges[place]])
            if at_a > 0 and at_b > 0 and own < at_a + at_b:
                weight[edge] = own
                continue
            reserves[count] = edge
            count += 1
            for node in (a, b):
                for place in range(first[node], first[node + 1]):
                    weight[edges[place]] = max(weight[edges[place]] - own, 0.0)
    return reserves[:count]


def _blossom(ends: Array, weight: Array) -> list[int]:
    """The best matching among the edges that have `weight`."""
    left, scale = np.flatnonzero(weight), _WEIGHT_LEVELS / weight.max()
    graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    # Most nodes have no edge left. Numbered anew, they do not each become a part.
    numbers = np.cumsum(np.bincount(ends[left].ravel()) > 0) - 1
    a, b = numbers[ends[left]].T.tolist()
    graph.extend_from_weighted_edge_list([*zip(a, b, left.tolist(), strict=True)])
    matched = []
    for nodes in rustworkx.connected_components(graph):
        part = graph.subgraph(sorted(nodes))
        pairs = rustworkx.max_weight_matching(part, weight_fn=lambda e: int(weight[e] * scale))
        matched += [part.get_edge_data(*pair) for pair in pairs]
    return matched


@kernel
def _complete(ends: Array, matched: Array, reserves: Array, num_nodes: int) -> Array:
    """`matched`, and the `reserves` whose ends are still free, from the last to the first."""
    taken, result, count = np.zeros(num_nodes, np.bool_), np.empty(len(ends), np.int64), 0
    for place in range(len(matched) + len(reserves)):
        edge = matched[place] if place < len(matched) else reserves[len(matched) - place - 1]
        a, b = ends[edge, 0], ends[edge, 1]
        if not (taken[a] or taken[b]):
            taken[a] = taken[b] = True
            result[count] = edge
            count += 1
    return result[:count]
