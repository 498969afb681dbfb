"""The graph's tables, as the migrations that make them.

To change the format, append a migration and leave the earlier ones as they are. Give a property
one type in all tables where you can: in an unlabelled match, Ladybug casts those that differ.
"""

from collections.abc import Callable, Sequence

from copart_graph.database import Database, Transaction
from copart_graph.errors import NewerFormatError

Migration = Callable[[Transaction], None]

_PART = """number INT64, area INT64, centroid_x DOUBLE, centroid_y DOUBLE,
    red DOUBLE, green DOUBLE, blue DOUBLE"""

_FIRST_NODES = {
    "Collection": """name STRING, created DOUBLE, revision INT64, waves INT64,
        next_object_id INT64, next_view_id INT64, next_background_id INT64""",
    "Image": """hash STRING, name STRING, names STRING[], width INT64, height INT64,
        revision INT64, wave INT64, stale BOOLEAN, background_id INT64, leftover BLOB,
        unexplained BOOLEAN, layout STRING, instance_count INT64, part_count INT64""",
    "Instance": """object_id INT64, view_id INT64, score DOUBLE, depth INT64,
        x INT64, y INT64, width INT64, height INT64, area INT64, visible_fraction DOUBLE,
        amodal_x INT64, amodal_y INT64, amodal_width INT64, amodal_height INT64,
        mask STRING, amodal_mask STRING, pose DOUBLE[]""",
    "Object": "id INT64, name STRING, count INT64",
    "RetiredObject": "id INT64, successor_id INT64",
    "View": """id INT64, object_id INT64, count INT64, width INT64, height INT64,
        png BLOB, noise DOUBLE, support INT64, outline DOUBLE[], posed BOOLEAN""",
    "Background": """id INT64, width INT64, height INT64, layers INT64,
        png BLOB, noise DOUBLE, support INT64""",
    "Part": f"{_PART}, shape BLOB",
    "ViewPart": f"{_PART}, shape DOUBLE[]",
    "Candidate": "hash STRING",
    "Job": """status STRING, stage STRING, progress DOUBLE, done INT64, total INT64,
        new_images INT64, hashes STRING[], rejected STRING, error STRING, upload STRING,
        created DOUBLE, updated DOUBLE""",
}

_FIRST_RELATIONSHIPS = {
    "HAS_IMAGE": "FROM Collection TO Image",
    "REMEMBERS": "FROM Collection TO Object",
    "HAS_BACKGROUND": "FROM Collection TO Background",
    "SHOWS": "FROM Image TO Instance",
    "INSTANCE_OF": "FROM Instance TO Object",
    "MATCHES": "FROM Instance TO View",
    "OCCLUDES": "FROM Instance TO Instance",
    "HAS_VIEW": "FROM Object TO View",
    "HAS_PART": "FROM Image TO Part, FROM View TO ViewPart",
    "PART_OF": "FROM Part TO Instance",
    "ADJACENT_TO": "FROM Part TO Part, FROM ViewPart TO ViewPart, dx DOUBLE, dy DOUBLE",
    "WAITS_IN": "FROM Candidate TO Image",
}


def _create_tables(tx: Transaction) -> None:
    for label, properties in _FIRST_NODES.items():
        tx.run(
            f"CREATE NODE TABLE {label}(key STRING PRIMARY KEY, collection STRING, {properties})"
        )
    for name, ends in _FIRST_RELATIONSHIPS.items():
        tx.run(f"CREATE REL TABLE {name}({ends})")


MIGRATIONS: tuple[Migration, ...] = (_create_tables,)
FORMAT_VERSION = len(MIGRATIONS)


def migrate(database: Database, migrations: Sequence[Migration] = MIGRATIONS) -> None:
    """Bring the graph up to date. Each migration commits together with its version."""
    with database.write() as tx:
        tx.run("CREATE NODE TABLE IF NOT EXISTS Format(key STRING PRIMARY KEY, version INT64)")
        rows = tx.run("MATCH (f:Format) RETURN f.version AS version")
    version = rows[0]["version"] if rows else 0
    if version > len(migrations):
        raise NewerFormatError(version, len(migrations))
    for reached, migration in enumerate(migrations[version:], version + 1):
        with database.write() as tx:
            migration(tx)
            tx.run("MERGE (f:Format {key: 'format'}) SET f.version = $version", version=reached)
