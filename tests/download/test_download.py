import os
import socket

import pandas as pd
import pytest

from panicum import CaseError
from panicum.data.download import files
from panicum.data.download.texas import download_texas
from panicum.scenario_creators.draws import draw_scenarios


def test_a_download_becomes_a_case_with_its_origins(server, tmp_path):
    case = download_texas(tmp_path / "case")
    assert case.supply.query("dry_supply_t > 0")[
        ["county", "dry_supply_t"]
    ].to_numpy().tolist() == [["48001", 907.2]]
    links = case.chain.links.query("mode in ('road', 'rail')")
    assert links[["origin", "destination", "distance_km"]].to_numpy().tolist() == [
        ["48001", "7", 12.5],
        ["7", "9", 80],
    ]
    assert case.biorefineries["capacity_t"].tolist() == [804_825]
    assert case.markets.query("product == 'biochar'")["id"].tolist() == ["eia-120"]
    rain_mm = case.precipitation.set_index(["county", "year"])["precipitation_mm"]
    assert [rain_mm["48001", 2010], rain_mm["48001", 2011]] == [304.8, 152.4]
    assert rain_mm["48007", 2022] == 609.6
    readme = (tmp_path / "case" / "README.md").read_text()
    assert "Do not redistribute" in readme
    assert "1.609" in case.origins["links"]["source"]
    assert case.origins["supply"]["kind"] == "public"
    assert "penalty" in case.origins["products.ethanol.price_usd"]["caveat"]
    assert server.files[-1].file == "wri/database_USA.csv"
    assert server.files[-1].sha256 in readme


@pytest.mark.slow
def test_a_second_case_fetches_only_what_the_cache_lacks(server, tmp_path):
    download_texas(tmp_path / "first")
    server.requests.clear()
    (tmp_path / "cache" / "iise" / "TX_hubs.csv").write_text("damaged")
    case = download_texas(tmp_path / "second", year=2040)
    assert server.requests == ["/billion_ton/transport_herb_bc_adv_2040.csv", "/iise/TX_hubs.csv"]
    assert case.supply["dry_supply_t"].sum() == 1814.4


@pytest.mark.parametrize("local", [False, True])
def test_a_changed_or_missing_file_is_refused_and_leaves_no_case(server, tmp_path, local):
    source = server.root if local else None
    (server.root / "iise/TX_roads.csv").write_text("county,hub,distance\n")
    with pytest.raises(CaseError, match=r"TX_roads\.csv.*SHA-256"):
        download_texas(tmp_path / "case", source)
    (server.root / "iise/TX_roads.csv").unlink()
    with pytest.raises(CaseError, match=r"TX_roads\.csv.*(404|No such file)"):
        download_texas(tmp_path / "case", source)
    assert not (tmp_path / "case").exists()
    assert not (tmp_path / "cache/iise/TX_roads.csv").exists()


def test_without_a_network_the_error_points_to_local_copies(server, tmp_path):
    server.http.shutdown()
    server.http.server_close()
    with pytest.raises(CaseError, match=r"4 tries: the server refused the connection.*--source"):
        download_texas(tmp_path / "case")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"", "the connection was dropped"),
        (b"HTTP/1.0 200 OK\r\nContent-Length: 99\r\n\r\nhalf", "the connection was dropped"),
        (b"HTTP/1.0 200 OK\r\n\r\nhalf", "the file's SHA-256 is not the pinned one"),
        (b"HTTP/1.0 503 Busy\r\n\r\n", "HTTP status 503"),
    ],
)
def test_a_passing_fault_is_tried_again_a_few_times(server, answer, cause):
    wanted = server.files[0]
    server.mishaps += [answer] * 7
    with pytest.raises(CaseError, match=f"in 4 tries: {cause}"):
        files.download([wanted])
    cache = files.download([wanted])
    assert (cache / wanted.file).read_bytes() == (server.root / wanted.file).read_bytes()
    assert len(server.requests) == 8


def test_a_file_that_is_not_there_is_asked_for_once(server):
    (server.root / server.files[0].file).unlink()
    with pytest.raises(CaseError, match="HTTP status 404"):
        files.download(server.files)
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    "proxy", ["http://", "http://me:secret@[127.0.0.1", "http://127.0.0.1:x", "htp://127.0.0.1:{}"]
)
def test_a_malformed_proxy_is_named_and_its_password_is_not(server, monkeypatch, proxy):
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("HTTP_PROXY", proxy.format(server.http.server_port))
    with pytest.raises(CaseError, match="HTTP_PROXY is malformed") as refusal:
        files.download(server.files)
    assert "secret" not in str(refusal.value)


def test_a_proxy_that_is_down_is_not_taken_for_the_server(server, monkeypatch):
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("all_proxy", f"http://127.0.0.1:{server.http.server_port}")
    server.http.shutdown()
    server.http.server_close()
    with pytest.raises(CaseError, match="the proxy in all_proxy refused the connection"):
        files.download(server.files)


@pytest.mark.parametrize(("content", "cause"), [(None, "does not exist"), ("junk", "is not valid")])
def test_a_bad_ca_bundle_is_named(server, tmp_path, monkeypatch, content, cause):
    if content:
        (tmp_path / "ca.pem").write_text(content)
    monkeypatch.setenv("CURL_CA_BUNDLE", str(tmp_path / "ca.pem"))
    wanted = server.files[0]
    with pytest.raises(CaseError, match=rf"ca\.pem, named by CURL_CA_BUNDLE, {cause}"):
        files.download([wanted._replace(url=wanted.url.replace("http:", "https:"))])


@pytest.mark.parametrize(
    ("error", "cause"),
    [(socket.gaierror(-2, "unknown"), "was not found"), (TimeoutError(), "did not answer in time")],
)
def test_a_network_that_is_down_is_named(server, monkeypatch, error, cause):
    def look_up(*arguments):
        raise error

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    with pytest.raises(CaseError, match=f"the server {cause}"):
        files.download(server.files)


def test_bad_arguments_are_refused_before_any_request(server, tmp_path):
    with pytest.raises(CaseError, match="already exists"):
        download_texas(server.root)
    with pytest.raises(CaseError, match="2022 or 2040"):
        download_texas(tmp_path / "case", year=2021)
    with pytest.raises(CaseError, match="not a folder"):
        download_texas(tmp_path / "case", tmp_path / "absent")
    assert server.requests == []


def test_a_full_disk_leaves_no_half_case(server, tmp_path, monkeypatch):
    def write(path, content):
        if path.name == "links.csv":
            raise OSError(28, os.strerror(28))
        path.write_bytes(content)

    monkeypatch.setattr(files, "write_atomically", write)
    with pytest.raises(CaseError, match="No space left"):
        download_texas(tmp_path / "case", server.root)
    assert list((tmp_path / "case").iterdir()) == []


@pytest.mark.slow
def test_the_public_files_give_the_reference_case(shared, tmp_path):
    built = download_texas(tmp_path / "case", shared / "public")
    reference = shared / "cases" / "texas-2022"
    for file, rows, column in [
        ("counties", built.supply, "dry_supply_t"),
        ("depots", built.depots, "latitude"),
        ("biorefineries", built.biorefineries, "latitude"),
        ("power_plants", built.markets.query("product == 'biochar'"), "latitude"),
        ("rails", built.links.query("mode == 'rail'"), "distance_km"),
    ]:
        expected = pd.read_csv(reference / f"{file}.csv")[column]
        assert sorted(rows[column]) == pytest.approx(sorted(expected), abs=1e-3), file
    roads_km = pd.read_csv(reference / "roads.csv").query("distance_km <= 170")["distance_km"]
    found_km = built.chain.links.query("mode == 'road'")["distance_km"]
    assert sorted(found_km) == pytest.approx(sorted(roads_km), abs=1e-3)
    rain = pd.read_csv(shared / "public" / "tidy" / "precipitation.csv")
    assert abs(built.precipitation["precipitation_mm"] - rain["precipitation_mm"]).max() <= 0.5

    supply_t = draw_scenarios(built, "historical").dry_supply_t.sum(axis=(1, 2))
    assert 1991 + supply_t.argmin() == 2011


@pytest.mark.slow
def test_the_public_supply_of_2040(shared, tmp_path):
    built = download_texas(tmp_path / "case", shared / "public", year=2040)
    assert built.supply["dry_supply_t"].sum() == pytest.approx(51.8e6, abs=0.05e6)
