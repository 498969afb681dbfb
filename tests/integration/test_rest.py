import shutil

import httpx
import pytest

KEY = "a key for this test"


@pytest.fixture(scope="module")
def http(learned, tmp_path_factory, start):
    data = shutil.copytree(learned, tmp_path_factory.mktemp("rest") / "data")
    _, url = start(data, "serve", "--port", 0, COPART_API_KEY=KEY)
    headers = {"Authorization": f"Bearer {KEY}"}
    with httpx.Client(base_url=url, headers=headers, timeout=300, trust_env=False) as client:
        yield client


@pytest.fixture
def files(scene_folder):
    image = (scene_folder / "00.png").read_bytes()
    return [("files", ("a/one.png", image)), ("files", ("bad.png", image[:200]))]


def test_only_v1_needs_the_key(http):
    wrong = {"Authorization": "Bearer wrong"}
    for path in ("/health", "/ready", "/openapi.json"):
        assert http.get(path, headers=wrong).status_code == 200
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method in methods if path.startswith("/v1") else ():
            assert http.request(method, path, headers=wrong).status_code == 401


def test_a_batch_is_accepted_once_for_each_key(http, files):
    def post(sent):
        return http.post(
            "/v1/collections/keyed/batches", files=sent, headers={"Idempotency-Key": "1"}
        )

    first = post(files)
    assert first.status_code == 202
    job = http.get(first.headers["Location"]).json()
    assert (job["total"], [each["name"] for each in job["rejected"]]) == (1, ["bad.png"])
    assert post(files).json()["id"] == job["id"]
    assert post(files[1:]).status_code == 409


def test_a_request_takes_more_than_a_thousand_files(http, files):
    answer = http.post("/v1/collections/many/batches", files=files[:1] * 1100)
    assert (answer.status_code, answer.json()["total"], answer.json()["new_images"]) == (
        202,
        1100,
        1,
    )


def test_segmenting_answers_for_good_files_and_names_bad_ones(http, files, scenes):
    answer = http.post("/v1/collections/default/segment", files=files).json()
    [image] = answer["images"]
    assert (image["name"], len(image["instances"])) == ("a/one.png", len(scenes[0].kinds))
    assert image["instances"][0]["mask"]["size"] == [image["height"], image["width"]]
    assert [each["name"] for each in answer["rejected"]] == ["bad.png"]


@pytest.mark.parametrize("things", ["objects", "images"])
def test_pages_add_up_to_the_whole_list(http, things):
    path = f"/v1/collections/default/{things}"
    items, cursor = [], {}
    while cursor is not None:
        page = http.get(path, params={"limit": 7, **cursor}).json()
        items += page["items"]
        cursor = page["next"] and {"cursor": page["next"]}
    assert len(items) > 7
    assert items == http.get(path).json()["items"]


def test_cypher_binds_the_collection(http):
    def ask(**body):
        return http.post("/v1/cypher", json={"query": "RETURN $collection", **body}).json()["rows"]

    assert (ask(), ask(collection="other")) == ([["default"]], [["other"]])


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("GET", "/v1/jobs/none", None, 404),
        ("GET", "/v1/collections/none/objects", None, 404),
        ("GET", "/v1/collections/default/objects/99999999999999999999999", None, 404),
        ("GET", "/v1/collections/default/images/none/parts", None, 404),
        ("GET", "/v1/collections/-bad/objects", None, 422),
        ("POST", "/v1/collections/default/batches", None, 422),
        ("POST", "/v1/cypher", {"query": "CREATE (:Object {key: 'x'})"}, 400),
        ("POST", "/v1/cypher", {"query": "RETURN nonsense("}, 400),
        ("POST", "/v1/cypher", {"query": "RETURN $n", "parameters": {"n": 10**60}}, 400),
        ("GET", "/elsewhere", None, 404),
    ],
)
def test_errors_are_problem_documents(http, method, path, body, status):
    answer = http.request(method, path, json=body)
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert answer.status_code == answer.json()["status"] == status
    assert answer.json()["detail"]
