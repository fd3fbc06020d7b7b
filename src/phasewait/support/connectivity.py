"""Paths on an undirected graph. It imports no NumPy, so that the workflow starts quickly."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def steps_from(start: Node, edges: Iterable[tuple[Node, Node]]) -> dict[Node, int]:
    """The fewest steps from `start` to each node that it can reach, by breadth-first search.

    >>> steps_from("a", [("a", "b"), ("c", "b"), ("d", "e")])
    {'a': 0, 'b': 1, 'c': 2}
    """
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    steps, queue = {start: 0}, deque([start])
    while queue:
        node = queue.popleft()
        for neighbour in neighbours[node]:
            if neighbour not in steps:
                steps[neighbour] = steps[node] + 1
                queue.append(neighbour)
    return steps
