"""Which routers can reach one another (union-find)."""


class Components:
    def __init__(self, routers: int) -> None:
        self._parent = list(range(routers))
        self.count = routers

    def find(self, router: int) -> int:
        parent = self._parent
        while parent[router] != router:
            parent[router] = parent[parent[router]]
            router = parent[router]
        return router

    def join(self, a: int, b: int) -> bool:
        """Record a link; true if it connects what was apart."""
        a, b = self.find(a), self.find(b)
        if a != b:
            self._parent[max(a, b)] = min(a, b)
            self.count -= 1
        return a != b

    def groups(self) -> list[list[int]]:
        """The components, largest first."""
        members: dict[int, list[int]] = {}
        for router in range(len(self._parent)):
            members.setdefault(self.find(router), []).append(router)
        return sorted(members.values(), key=len, reverse=True)
