"""A curated photo collection of 0.1.0, as its user finds it after the upgrade."""

import base64
import json

from old_photos import ARCHIVE, extract_folder, once_converted, recorded
from promises import holdings, losses

from copart import Client


def assert_converted(client, out):
    assert not list(losses(once_converted(recorded("holdings")), holdings(client)))
    checkup = client.check()
    assert (checkup.faults, checkup.spare_files) == ([], 0)
    client.export(out, images=False)
    assert not list(losses(recorded("coco"), json.loads((out / "annotations.json").read_bytes())))

    def rows(label, rest):
        return client.query(f"MATCH (n:{label} {{collection: $collection}}) {rest}").rows

    assert rows("View", "RETURN DISTINCT n.features, n.salience") == [[None, 1.0]]
    assert rows("RemovedView", "RETURN count(*)") == [[1]]
    edited = rows("Image", "WHERE n.edits IS NOT NULL RETURN n.name ORDER BY n.name")
    assert edited == [["0.jpg"], ["3.jpg"]]
    vectors = rows("Instance", "RETURN n.search_vector")
    assert {len(base64.b64decode(vector)) for [vector] in vectors} == {227}


def test_its_data_folder_is_converted_and_can_be_packed(tmp_path):
    folder = extract_folder(tmp_path)
    with Client(path=folder, collection="photo") as client:
        assert_converted(client, tmp_path / "out")
        client.pack(tmp_path / "new.copart")
    with Client(path=folder, collection="copy") as client:
        client.unpack(tmp_path / "new.copart")
        assert_converted(client, tmp_path / "copied")


def test_its_archive_is_converted(deployment, tmp_path):
    with deployment.client("old-photos") as client:
        assert client.job(client.unpack(ARCHIVE).job_id).status == "succeeded"
        assert_converted(client, tmp_path)
        client.delete_collection("old-photos")
