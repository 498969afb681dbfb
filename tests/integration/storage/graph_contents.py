"""All that a graph holds of a collection, in a form that can be compared."""

LABELS = (
    *("Collection", "Image", "Instance", "Part", "Candidate", "Background", "Calibration"),
    *("Object", "RetiredObject", "View", "ViewPart", "RemovedView", "Decision", "ImageChange"),
)
OWN = {"collection", "uid", "created", "stamp", "blob"}  # of one copy of a collection


def everything(store, name):
    """Every property of every node, and every relationship. So a new one cannot be forgotten."""

    def rows(cypher):
        table = store.query(cypher, {"name": name}, seconds=60, max_rows=99_999)
        assert not table.truncated
        return table.rows

    found = {}
    for label in LABELS:
        mine = f"MATCH (n:{label} {{collection: $name}})"
        for [node] in rows(f"{mine} RETURN n"):
            own = OWN | {"key", *["name"] * (label == "Collection")}
            kept = {k: v for k, v in node["properties"].items() if k not in own}
            found[label, node["properties"]["key"].removeprefix(name)] = kept
    for a, edge, b in rows("MATCH (a)-[e]->(b) WHERE a.collection = $name RETURN a.key, e, b.key"):
        found[edge["type"], a.removeprefix(name), b.removeprefix(name)] = edge["properties"]
    return found
