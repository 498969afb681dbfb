import json

import pytest

from copart_graph.errors import QueryError
from copart_graph.guard import MAX_TOKENS, check_parameters, check_query


@pytest.mark.parametrize(
    "query",
    [
        "",
        "CREATE (:Object {key: 'x'})",
        "MATCH (o:Object) set o.count = 0",
        "MATCH (o) DETACH/**/DELETE o",
        "MATCH (o) WHERE o.id = 1DELETE o",
        "RETURN 1; RETURN 2",
        "COMMIT; CREATE (:Object {key: 'x'})",
        "WITH 1 AS a LOAD FROM 'table.csv' RETURN *",
        "WITH 1 AS a // note\rCALL show_tables() RETURN *",
        "WITH 1 AS a\u00a0CALL show_tables() RETURN *",
        "WITH 1 AS a\x1cCALL show_tables() RETURN *",
        "WITH 1 AS a /* **/ ' */ CALL show_tables() RETURN * //'",
        "COPY (RETURN 1) TO 'table.csv'",
        "EXPLAIN RETURN 1",
        r"MATCH (o) \u0044ELETE o",
        "RETURN 'unclosed",
        "RETURN " + "(" * 11 + "1" + ")" * 11,
        "RETURN " + "CASE WHEN true THEN " * 11 + "1" + " END" * 11,
        "RETURN 1" + " + 1" * MAX_TOKENS,
        "RETURN " + "NOT " * 51 + "true",
        "RETURN '" + "a" * 10_000 + "'",
        "RETURN range(1, 100000000)",
        "RETURN `range`(-100000000, 1)",
        "RETURN range(1, 10 * 10000000)",
        "RETURN repeat('a', 1000000000)",
    ],
)
def test_the_guard_refuses(query):
    with pytest.raises(QueryError, match="refused"):
        check_query(query)


def test_deep_parameters_are_refused():
    with pytest.raises(QueryError, match="nests"):
        check_parameters({"deep": json.loads("[" * 20 + "]" * 20)})
