import json

import pytest

from copart_graph.errors import QueryError
from copart_graph.guard import MAX_NEGATIONS, MAX_TOKENS


def ask(store, cypher, seconds=30, max_rows=10, **parameters):
    return store.query(cypher, parameters, seconds=seconds, max_rows=max_rows)


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("return 'CREATE; ねこ \\' DELETE' AS `set`;", [["CREATE; ねこ ' DELETE"]]),
        ("// DROP it\nUNWIND range(-1, 1) AS n /* CALL */ RETURN sum(n)", [[0]]),
        ("MATCH (o:Object) RETURN count(o)", [[0]]),
        ("RETURN 1" + " + 1" * (MAX_TOKENS // 2 - 1), [[MAX_TOKENS // 2]]),
        ("RETURN " + "NOT " * MAX_NEGATIONS + "true", [[True]]),
        ("UNWIND [1] AS a RETURN a" + " * a" * (MAX_TOKENS // 2 - 4), [[1]]),
    ],
    ids=range(6),
)
def test_reads_are_answered(store, query, rows):
    assert ask(store, query).rows == rows


def test_the_engine_refuses_writes_even_without_the_guard(store):
    for statement in ("CREATE (:Object {key: 'x'})", "COMMIT; CREATE (:Object {key: 'x'})"):
        with pytest.raises(QueryError):
            store.graph.query(statement, {}, seconds=9, max_rows=1)
    assert ask(store, "MATCH (o:Object) RETURN o").rows == []


def test_rows_are_capped(store):
    table = ask(store, "UNWIND range(1, 50) AS n RETURN n", max_rows=3)
    assert (table.columns, table.rows, table.truncated) == (["n"], [[1], [2], [3]], True)


def test_an_endless_query_is_stopped(store):
    loops = " ".join(f"UNWIND range(1, 9999) AS {name}" for name in "abc")
    with pytest.raises(QueryError, match="stopped"):
        ask(store, f"{loops} RETURN sum(a * b * c)", seconds=0.1)


def test_a_mistake_is_reported_in_the_engines_words(store):
    with pytest.raises(QueryError, match="stranger"):
        ask(store, "MATCH (o:Object) RETURN stranger.id")
    with pytest.raises(QueryError, match="wanted"):
        ask(store, "MATCH (o:Object) WHERE o.id = $wanted RETURN o")


def test_nodes_relationships_and_paths_come_back_as_json(shelf):
    shelf.remember({1: 1})
    shelf.add("a")
    shelf.explain("a", [(1, 1)])
    [[node, edge, path]] = shelf.rows("MATCH p = (o:Object)-[e:HAS_VIEW]->(:View) RETURN o, e, p")
    assert (node["label"], node["properties"]["count"]) == ("Object", 1)
    assert (edge["type"], edge["start"]) == ("HAS_VIEW", node["id"])
    assert [n["label"] for n in path["nodes"]] == ["Object", "View"]
    everything = shelf.rows("MATCH (n) RETURN n")
    assert json.loads(json.dumps(everything, allow_nan=False)) == everything


@pytest.mark.parametrize("store", ["neo4j"], indirect=True)
@pytest.mark.parametrize(
    "query", ["CALL db.labels()", "LOAD CSV FROM 'file:///absent.csv' AS row RETURN row"]
)
def test_neo4j_refuses_by_the_plan_what_counts_as_reading(store, query):
    with pytest.raises(QueryError, match="only read"):
        store.graph.query(query, {}, seconds=30, max_rows=1)
