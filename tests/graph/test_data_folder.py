from contextlib import closing

import pytest

from copart_graph.collection import ensure_collection, list_collections
from copart_graph.embedded import EmbeddedDatabase
from copart_graph.errors import FolderInUseError, NewerFormatError, StoreError
from copart_graph.schema import FORMAT_VERSION, MIGRATIONS, migrate
from copart_graph.store import open_folder


@pytest.fixture
def store(tmp_path):
    with open_folder(tmp_path) as opened:
        yield opened


def test_a_folder_has_one_owner_at_a_time(tmp_path):
    with open_folder(tmp_path) as store:
        with store.graph.write() as tx:
            ensure_collection(tx, "kept")
        with pytest.raises(FolderInUseError), open_folder(tmp_path):
            pass
    with open_folder(tmp_path) as store, store.graph.read() as tx:
        assert list_collections(tx) == ["kept"]


def test_a_newer_folder_is_refused_untouched(tmp_path):
    with open_folder(tmp_path):
        pass
    (tmp_path / "format").write_text(str(FORMAT_VERSION + 1))

    def state():
        return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in tmp_path.iterdir()}

    before = state()
    with pytest.raises(NewerFormatError, match="Upgrade"), open_folder(tmp_path):
        pass
    assert state() == before


def test_a_migration_runs_once_and_older_code_then_refuses_the_graph(store):
    later = (*MIGRATIONS, {"ladybug": ["ALTER TABLE Object ADD note STRING"]})
    migrate(store.graph, later)
    migrate(store.graph, later)
    assert store.query("MATCH (o:Object) RETURN o.note", {}, seconds=9, max_rows=1).rows == []
    with pytest.raises(NewerFormatError):
        migrate(store.graph)


def test_a_folder_of_the_first_format_is_brought_up_to_date(tmp_path):
    with closing(EmbeddedDatabase(tmp_path / "graph.lbug", 1 << 26)) as graph:
        migrate(graph, MIGRATIONS[:1])
        with graph.write() as tx:
            tx.run("CREATE (:Instance {key: 'old'})")
            for key, taught in (("a", True), ("b", False)):
                pattern = "(:Object {key: $key})-[:HAS_VIEW]->(:View {key: $key, taught: $taught})"
                tx.run(f"CREATE {pattern}", key=key, taught=taught)
    (tmp_path / "format").write_text("1")
    with open_folder(tmp_path) as store:
        found = store.query("MATCH (n:Instance) RETURN n.key, n.vector", {}, seconds=9, max_rows=9)
        statement = "MATCH (o:Object) RETURN o.hidden, o.curated, o.named_at ORDER BY o.key"
        objects = store.query(statement, {}, seconds=9, max_rows=9)
    assert found.rows == [["old", None]]
    assert objects.rows == [[False, True, 0], [False, False, None]]


def test_a_file_cannot_be_a_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="Choose another"), open_folder(tmp_path / "file"):
        pass
