import io
import json
import zipfile

import pytest

from copart import CopartError, InputError, zips
from copart.folders import archive_file, extract_export, whole_file


def zipped(files):
    return io.BytesIO(b"".join(zips.write_zip(files.items())))


def export(files, output_format="yolo"):
    listed = "".join(json.dumps({"file": path}) + "\n" for path in files)
    summary = json.dumps({"format": output_format})
    return zipped(files | {"files.jsonl": listed.encode(), "export.json": summary.encode()})


@pytest.mark.parametrize("limit", [zips._LIMIT, 100], ids=["plain", "zip64"])
def test_both_readers_get_the_files_back(monkeypatch, limit):
    monkeypatch.setattr(zips, "_LIMIT", limit)
    files = {"ねこ/a.png": b"x" * 300_000, "empty.json": b"", "long.json": b"[1]" * 400_000}
    file = zipped(files)
    assert {entry.path: b"".join(entry.chunks()) for entry in zips.read_zip(file)} == files
    with zipfile.ZipFile(file) as opened:
        assert {name: opened.read(name) for name in opened.namelist()} == files


def test_an_export_replaces_only_its_like(tmp_path):
    (tmp_path / "mine.png").write_bytes(b"mine")
    extract_export(export({"old.txt": b"1", "kept.txt": b"1"}), tmp_path)
    extract_export(export({"kept.txt": b"2"}), tmp_path)
    with pytest.raises(InputError, match="Choose another folder"):
        extract_export(export({"rows.csv": b"3"}, "csv"), tmp_path)
    with pytest.raises(InputError, match=r"overwrite .*mine\.png"):
        extract_export(export({"new.png": b"", "mine.png": b""}), tmp_path)
    left = {path.name: path.read_bytes() for path in tmp_path.iterdir() if "json" not in path.name}
    assert left == {"mine.png": b"mine", "kept.txt": b"2"}


@pytest.mark.parametrize("path", ["../up.txt", "a/../../up.txt", "a\\..\\..\\up.txt"])
def test_nothing_is_written_outside_the_folder(tmp_path, path):
    with pytest.raises(CopartError, match="leads out"):
        extract_export(export({"a.txt": b"", path: b""}), tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_an_answer_that_is_cut_short_writes_nothing(tmp_path):
    short = io.BytesIO(export({"a.png": bytes(1000)}).getvalue()[:500])
    with pytest.raises(CopartError, match="not a whole ZIP"):
        extract_export(short, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_packing_replaces_only_an_archive_and_only_with_a_whole_one(tmp_path):
    def pack(path, lost):
        manifest = json.dumps({"objects": 1, "images": 2, "lost_images": lost}).encode()
        with archive_file(path) as file:
            file.write(zipped({"manifest.json": manifest}).getvalue())
        return path.read_bytes()

    (notes := tmp_path / "notes.txt").write_bytes(b"mine")
    with pytest.raises(InputError, match="not an archive"):
        pack(notes, [])
    assert pack(tmp_path / "backup", ["a.png"]) != (whole := pack(tmp_path / "backup", []))
    with pytest.raises(InputError, match=r"a\.png is lost"):
        pack(tmp_path / "backup", ["a.png"])
    assert (notes.read_bytes(), (tmp_path / "backup").read_bytes()) == (b"mine", whole)


def test_a_failed_download_keeps_the_earlier_file(tmp_path):
    (path := tmp_path / "backup").write_bytes(b"earlier")
    with pytest.raises(ZeroDivisionError), whole_file(path) as file:
        file.writelines(bytes(1 // n) for n in (1, 0))
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"earlier"]
