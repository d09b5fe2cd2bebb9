"""Centralised models of the distributed protocols, written from the papers on top of networkx.

They share no code with the routers. Each keeps a tree as a dictionary from child to parent.
"""

import itertools
import math

import networkx as nx


class TreeModel:
    def __init__(self, graph, source):
        self.graph, self.source = graph, source
        self.parent = {}
        self.members = {}  # Each one's departure.

    @property
    def links(self):
        return {(parent, child) for child, parent in self.parent.items()}

    @property
    def nodes(self):
        return [self.source, *self.parent]

    def path_from_source(self, node):
        return [node] if node == self.source else [*self.path_from_source(self.parent[node]), node]

    def graft(self, path):
        last = max(index for index, node in enumerate(path) if node in self.nodes)
        self.parent.update({b: a for a, b in itertools.pairwise(path[last:])})
        return path[last]

    def leave(self, node):
        del self.members[node]
        needed = {hop for member in self.members for hop in self.path_from_source(member)}
        self.parent = {child: parent for child, parent in self.parent.items() if child in needed}


class DmgModel(TreeModel):
    def __init__(self, graph, source, variant):
        super().__init__(graph, source)
        self.variant = variant

    def tag(self, node):
        below = [m for m in self.members if node in self.path_from_source(m)]
        return max(self.members[member] for member in below)

    def score(self, node, joiner, now, departure):
        distance = nx.dijkstra_path_length(self.graph, node, joiner, "cost")
        if self.variant == "greedy":
            return distance
        if self.variant == "naive":
            return 0 if node == self.source else math.inf
        on_tree = sum(
            self.graph[a][b]["cost"] * max(0, departure - self.tag(b))
            for a, b in itertools.pairwise(self.path_from_source(node))
        )
        return on_tree + distance * (departure - now)

    def join(self, joiner, now, departure):
        best = joiner
        if joiner not in self.nodes:
            best = min(self.nodes, key=lambda node: self.score(node, joiner, now, departure))
        self.members[joiner] = departure
        return self.graft(nx.dijkstra_path(self.graph, best, joiner, "cost"))


class WaveModel(TreeModel):
    def join(self, joiner, wc, wd):
        """Where it attaches, and the counts that a join reports."""
        counts = dict.fromkeys(("requested", "answered", "neighbor_overlap", "other_overlap"), 0)
        self.members[joiner] = math.inf
        if joiner in self.nodes:
            return joiner, counts
        responses = []
        for node in self.nodes:
            counts["requested"] += 1
            path = nx.dijkstra_path(self.graph, node, joiner, "delay")
            if {(node, path[1]), (path[1], node)} & self.links:
                counts["neighbor_overlap"] += 1
            elif set(path[1:]) & set(self.nodes):
                counts["other_overlap"] += 1
            else:
                counts["answered"] += 1
                whole = self.path_from_source(node) + path[1:]
                cost = nx.path_weight(self.graph, path, "cost")
                responses.append((cost, nx.path_weight(self.graph, whole, "delay"), path))
        max_cost, max_delay = max(r[0] for r in responses), max(r[1] for r in responses)
        best = min(responses, key=lambda r: wc * r[0] / max_cost + wd * r[1] / max_delay)
        return self.graft(best[2]), counts


def radius_crossings(graph, source, members, *, exact_sets=False):
    """Every link crossing of one packet, by the paper's five steps with no memory."""
    distance = dict(nx.all_pairs_dijkstra_path_length(graph, weight="cost"))
    paths = dict(nx.all_pairs_dijkstra_path(graph, weight="cost"))
    crossings = []

    def average(i, j, share):
        first_hops = [paths[j][g][1] for g in share if g != j]
        overlap = sum((first_hops.count(k) - 1) * graph[j][k]["cost"] for k in set(first_hops))
        return (graph[i][j]["cost"] + sum(distance[j][g] for g in share) - overlap) / len(share)

    def arrive(i, came_from, responsible):
        assigned, responsible = {came_from}, set(responsible) - {i}
        while True:
            shares = {
                j: share
                for j in graph[i]
                if j not in assigned
                and (share := {g for g in responsible if distance[j][g] < distance[i][g]})
            }
            if not shares:
                return
            j = min(shares, key=lambda j: average(i, j, shares[j]))
            crossings.append((i, j))
            radius = max(distance[j][g] for g in shares[j])
            within = [g for g in members if distance[j][g] <= radius]
            arrive(j, i, shares[j] if exact_sets else within)
            responsible -= shares[j]
            assigned.add(j)

    arrive(source, None, members)
    return crossings
