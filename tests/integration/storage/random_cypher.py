"""Queries by chance: mostly well formed, often ill typed, and now and then with a write in them."""

FUNCTIONS = """abs avg ceil coalesce collect count floor keys label labels left length lower max min
nodes properties range relationships replace reverse right round sign size sqrt substring sum
toLower trim list_concat list_sort list_extract string_split regexp_replace""".split()  # noqa: SIM905
PARAMETERS = {"n": 2, "text": "' DELETE a //", "none": None, "list": [1, 2], "map": {"k": [1.5]}}
WRITES = [
    "CREATE (:Object {key: 'x'})",
    "MERGE (:Object {key: 'x'})",
    "SET a.key = 'x'",
    "SET a.collection = 'x'",
    "REMOVE a.collection",
    "DETACH DELETE a",
    "; COMMIT ; MATCH (a) DETACH DELETE a",
    "; DROP TABLE SHOWS",
    "CALL show_tables()",
]
_VALUES = [
    *("0", "1", "-1", "2", "1.5", "1e308", "9223372036854775807", "-9223372036854775808"),
    *("''", "'a'", "'ねこ'", "'('", "'key'", "true", "null", "[]", "[null]", "[1, 2]", "['a']"),
    *("[[1], []]", "{k: 1}", "a", "b", "e", "p", "x", "a.key", "a.id", "b.pose", "b.png", "e.dx"),
    *(f"${name}" for name in PARAMETERS),
]
_OPERATORS = ["+", "-", "*", "/", "%", "^", "=", "<>", "<", "AND", "OR", "IN", "CONTAINS", "=~"]
_LABELS = ["", "", ":Image", ":Instance", ":Object", ":View", ":Part", ":Object:View"]
_EDGES = ["", "", ":SHOWS", ":INSTANCE_OF", ":HAS_PART", ":ADJACENT_TO", ":OCCLUDES|MATCHES"]
_LENGTHS = ["", "", "", "", "*0..1", "*1..2", "*2..1", "*0..0", "* SHORTEST 1..2"]
_STRAYS = [*"'\"`\\()[]{},;.*$\r\n\t\x1c\xa0\ud800é", "//", "/*", "*/", "/**/", r"\'", "``", "1"]


def query(rng, functions=FUNCTIONS):
    def pick(*options):
        return rng.choice(options)

    def value(depth=2):
        def fill(form):
            first, *rest = form.split("@")
            return first + "".join(value(depth - 1) + text for text in rest)

        if not depth or rng.random() < 0.35:
            return rng.choice(_VALUES)
        call = f"{rng.choice(functions)}({pick('', '@', '@', '@', '@, @', '@, @', '@, @, @')})"
        other = pick(
            *("[@, @]", "{k: @}", "(@)[@]", "(@)[@..@]", "(@).k", "NOT @", "-(@)", "@ IS NULL"),
            *("CASE WHEN @ THEN @ ELSE @ END", "CASE @ WHEN @ THEN @ END", "count(DISTINCT @)"),
            *("any(x IN @ WHERE @)", "count(*)", f"{pick('EXISTS', 'COUNT')} {{ MATCH {path()} }}"),
        )
        return fill(pick(call, call, f"(@ {rng.choice(_OPERATORS)} @)", other))

    def path(names=("", "", "a", "b", "c")):
        text = f"({rng.choice(names)}{rng.choice(_LABELS)})"
        for _ in range(pick(0, 1, 1, 2)):
            edge = f"[{rng.choice(_EDGES)}{rng.choice(_LENGTHS)}]"
            text += f"{pick('-', '-', '<-')}{edge}-({rng.choice(names)}{rng.choice(_LABELS)})"
        return text

    def clause():
        ending = pick("", "", f" WHERE {value()}", " ORDER BY x LIMIT 2", " SKIP 1")
        return pick(
            f"{pick('', 'OPTIONAL ')}MATCH {path()}{pick('', f', {path()}', f' WHERE {value()}')}",
            f"UNWIND {value()} AS {pick('y', 'z')}",
            f"WITH {pick('', 'DISTINCT ')}a, b, e, p, {value()} AS x{ending}",
        )

    start = f"UNWIND [1, 2] AS x {pick('', '', 'OPTIONAL ')}MATCH p = (a{rng.choice(_LABELS[:5])})"
    clauses = [f"{start}-[e{pick('', '', '*0..2')}]->(b)"]
    clauses += [clause() for _ in range(pick(0, 0, 1, 1, 2))]
    if rng.random() < 0.15:
        write = rng.choice(WRITES)
        hidden = pick("{}", "// {}\n", "/* {} */", "//\r{}", "/* ' */ {} //'\n", "/***/{}/**/")
        clauses.append(hidden.format(pick(write, write.swapcase(), write.replace(" ", "/**/"))))
    ending = pick("", "", "", " ORDER BY r", f" LIMIT {value(0)}", f" UNION RETURN {value(0)} AS r")
    text = " ".join([*clauses, f"RETURN {pick('', '', 'DISTINCT ')}{value()} AS r{ending}"])
    for _ in range(pick(0, 0, 0, 0, 0, 1, 2)):
        place = rng.randrange(len(text))
        text = text[:place] + rng.choice(_STRAYS) + text[place + pick(0, 1) :]
    return text
