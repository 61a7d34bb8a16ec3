"""The e-Stat API, played by a server on loopback."""

import gzip
import json
import threading
import traceback
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import product
from urllib.parse import parse_qsl, urlsplit

import pytest

import popweave as pw
from popweave.sources._japan import _api as _estat_api
from sources.estat_sheets import (
    AGE_CELLS,
    AGES,
    AREA_CELLS,
    AREAS,
    SEXES,
    expected,
    figure,
    made_up,
    written,
)

KEY = "made-up/key+0123"
TABLE = "estat:0000000001"
AXES = {"area": AREAS, "cat01": SEXES, "cat02": AGES}
TOPICS = {"area": "全国，都道府県，市区町村", "cat01": "男女", "cat02": "年齢"}
CELLS = [AREA_CELLS, ["male", "female"], AGE_CELLS]
TRUTH = made_up(CELLS)
TRUTH[2, 0, 3] = 0
FILE = "persons_by_sex_age_groups.csv"


def page(start=1, size=83, meta=True, dash="当該数値がないもの", unit="人"):
    """Of the 84 values, 83 come in the first page, so that the second holds a bare object."""
    values = []
    for labels in product(*AXES.values()):
        at = dict(zip(AXES, labels, strict=True))
        value = {f"@{axis}": label.split("_")[0] for axis, label in at.items()}
        value |= {"@tab": "1", "@time": "2020000000", "@unit": unit}
        values.append(value | {"$": str(figure(TRUTH, AXES, at) or "-")})
    part = values[start - 1 : start - 1 + size]
    last = start + len(part) - 1
    extent = {"TOTAL_NUMBER": len(values), "FROM_NUMBER": start, "TO_NUMBER": last}
    axes = [
        {"@id": "tab", "@name": "表章事項", "CLASS": {"@code": "1", "@name": "人口"}},
        {"@id": "time", "@name": "時間軸", "CLASS": {"@code": "2020000000", "@name": "2020年"}},
    ]
    for axis, labels in AXES.items():
        classes = [dict(zip(("@code", "@name"), n.split("_"), strict=True)) for n in labels]
        axes.append({"@id": axis, "@name": TOPICS[axis], "CLASS": classes})
    data = {
        "RESULT_INF": extent | ({"NEXT_KEY": last + 1} if last < len(values) else {}),
        "TABLE_INF": {"@id": "0000000001", "TITLE": {"$": "男女，年齢別人口"}},
        "DATA_INF": {"NOTE": {"@char": "-", "$": dash}, "VALUE": part if part[1:] else part[0]},
    } | ({"CLASS_INF": {"CLASS_OBJ": axes}} if meta else {})
    return json.dumps({"GET_STATS_DATA": {"RESULT": {"STATUS": 0}, "STATISTICAL_DATA": data}})


def status(code, message=""):
    return json.dumps({"GET_STATS_DATA": {"RESULT": {"STATUS": code, "ERROR_MSG": message}}})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append(query)
        usual = 200, page(int(query["startPosition"]), meta=query["metaGetFlg"] == "Y")
        code, body = self.server.script.pop(0) if self.server.script else usual
        if code is None:  # The connection is dropped.
            return
        self.send_response(code)
        self.send_header("Location", self.path)
        sent = body.replace("PATH", self.path).encode()
        if self.server.packs:
            self.send_header("Content-Encoding", "gzip")
            sent = gzip.compress(sent) if self.headers["Accept-Encoding"] == "gzip" else b""
        self.end_headers()
        self.wfile.write(sent)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.asked, running.script, running.packs = [], [], False
        thread = threading.Thread(target=running.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("ESTAT_API_URL", f"http://127.0.0.1:{running.server_port}/getStatsData")
        monkeypatch.setenv("ESTAT_APP_ID", KEY)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(_estat_api, "_PAUSES", (0, 0, 0))
        yield running
        running.shutdown()
        thread.join()


def test_pages_are_followed(server, tmp_path):
    log = pw.import_files(f"{TABLE}?lvArea=1-4", into=tmp_path)
    assert written(tmp_path / FILE) == expected(TRUTH, CELLS)
    assert [(q["startPosition"], q["appId"], q["lvArea"]) for q in server.asked] == [
        ("1", KEY, "1-4"),
        ("84", KEY, "1-4"),
    ]
    everything = log.to_csv() + "".join(f.read_text("utf-8") for f in tmp_path.iterdir())
    assert "made-up" not in everything


def test_passing_faults_are_retried(server, tmp_path):
    server.script = [(503, "busy"), (None, ""), (200, page()[:500]), (200, page())]
    server.script += [(200, status(200)), (429, "")]
    pw.import_files(TABLE, into=tmp_path)
    assert written(tmp_path / FILE) == expected(TRUTH, CELLS)
    assert [query["startPosition"] for query in server.asked] == ["1"] * 4 + ["84"] * 3


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ([(403, status(100, f"{KEY} PATH"))], "status 100.*Check ESTAT_APP_ID"),
        ([(200, status(100))], "status 100"),
        ([(200, status(1, "該当データはありません"))], "status 1: 該当データはありません"),
        ([(400, status(300))], "status 300"),
        ([(404, "<html>PATH</html>")], "HTTP status 404"),
        ([(302, "")], "HTTP status 302"),
        ([(500, "PATH")] * 4, r"HTTP status 500 \(after 4 attempts\)"),
        ([(None, "")] * 4, "no reply from e-Stat"),
        ([(200, page()), (200, page())], "does not lead to a next one"),
    ],
)
def test_failures_are_named_without_the_key(server, tmp_path, script, message):
    server.script = list(script)
    with pytest.raises(pw.InputError, match=message) as caught:
        pw.import_files(TABLE, into=tmp_path / "study")
    assert len(server.asked) == len(script)
    assert "made-up" not in "".join(traceback.format_exception(caught.value))
    assert not (tmp_path / "study").exists()


def test_the_key_comes_only_from_the_environment(server, tmp_path, monkeypatch):
    with pytest.raises(pw.InputError, match="the key goes in") as caught:
        pw.import_files(f"{TABLE}?appId={KEY}", into=tmp_path)
    assert "made-up" not in str(caught.value)
    monkeypatch.delenv("ESTAT_APP_ID")
    with pytest.raises(pw.InputError, match="set the environment variable ESTAT_APP_ID"):
        pw.import_files(TABLE, into=tmp_path)
    assert not server.asked


def saved(folder, *pages):
    for number, text in enumerate(pages):
        (folder / f"{number}.json").write_text(text, encoding="utf-8")
    return pw.import_files(sorted(folder.glob("*.json")), into=folder / "study")


def test_saved_pages_are_joined(tmp_path):
    with pytest.raises(pw.InputError, match="row 84 is missing"):
        saved(tmp_path, page())
    saved(tmp_path, page(84, meta=False), page())
    assert written(tmp_path / "study" / FILE) == expected(TRUTH, CELLS)


def test_the_legend_says_what_a_dash_is(tmp_path):
    log = saved(tmp_path, page(size=84, dash="データが得られないもの"))
    assert log["detail"].str.contains("suppressed or not available").any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (page()[:900], "not a whole reply"),
        (page(size=84, meta=False), "metaGetFlg=Y"),
        (page(size=84, unit="万人"), "only 万人"),
        (status(100), "status 100"),
    ],
    ids=["cut short", "no names", "tens of thousands", "an error"],
)
def test_unusable_saved_replies(tmp_path, text, message):
    with pytest.raises(pw.InputError, match=message):
        saved(tmp_path, text)


def test_one_page_of_a_real_reply(tmp_path, data):
    with pytest.raises(pw.InputError, match="403,227 rows, and row 11 is missing"):
        pw.import_files(data / "japan/official/estat_api_getStatsData_sample.json", into=tmp_path)


def test_replies_come_packed_and_an_id_may_start_with_a_letter(tmp_path, server):
    server.packs = True
    pw.import_files("estat:C0020050213000", into=tmp_path)
    assert server.asked[0]["statsDataId"] == "C0020050213000"
    assert written(tmp_path / FILE) == expected(TRUTH, CELLS)
