import networkx as nx

from router import algorithm


@algorithm("breadth-first")
def breadth_first(graph, source, members):
    paths = nx.single_source_shortest_path(nx.DiGraph(graph), source)
    return {link for member in members for link in nx.utils.pairwise(paths[member])}
