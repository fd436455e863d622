import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import attrs
import pytest
import typer
from typer.testing import CliRunner

from ecoplug._cli.data import data as data_command
from ecoplug._datasets import verb
from ecoplug._registry.dataset import DataFile, Dataset
from ecoplug_schemas import InputError

CONTENT = b"year,count\n" + b"1982,5\n" * 20_000
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(404 if self.path == "/gone" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        bodies = {"/cut": CONTENT[:100_000], "/changed": CONTENT.replace(b"5", b"6")}
        self.wfile.write(bodies.get(self.path, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("ECOPLUG_DATA", raising=False)
    monkeypatch.setenv("ECOPLUG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def voles(port, route="counts"):
    file = DataFile("counts.csv", f"http://127.0.0.1:{port}/{route}", SHA256)
    return Dataset("voles", "Vole counts.", "A test server", "Simulated", "CC0", (file,))


def test_a_file_is_downloaded_once_and_again_if_damaged(server, cache):
    dataset = voles(server.server_port)
    path = dataset.path("counts.csv")
    assert path.is_relative_to(cache)
    assert dataset.path("counts.csv").read_bytes() == CONTENT
    assert server.requests == 1
    path.write_text("damaged")
    assert dataset.path("counts.csv").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("route", "cause"), [("changed", "SHA-256 differs"), ("cut", "was cut"), ("gone", "404")]
)
def test_a_failed_download_is_explained_and_leaves_no_file(server, cache, route, cause):
    with pytest.raises(InputError, match=cause):
        voles(server.server_port, route).path("counts.csv")
    assert not [path for path in cache.rglob("*") if path.is_file()]


def test_no_network_names_the_way_round():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"could not be reached.*ECOPLUG_DATA"):
            voles(closed.getsockname()[1]).path("counts.csv")


def test_an_unwritable_cache_names_its_setting(server, cache):
    cache.write_text("a file")
    with pytest.raises(InputError, match="ECOPLUG_CACHE"):
        voles(server.server_port).path("counts.csv")


def test_a_local_folder_is_used_instead_of_the_network(server, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("ECOPLUG_DATA", str(tmp_path))
    dataset, local = voles(server.server_port), tmp_path / "voles" / "counts.csv"
    with pytest.raises(InputError, match="does not exist"):
        dataset.path("counts.csv")
    local.parent.mkdir()
    local.write_bytes(CONTENT)
    assert dataset.path("counts.csv") == local
    assert not caplog.text
    local.write_text("edited")
    dataset.path("counts.csv")
    assert "differs from the original" in caplog.text
    assert server.requests == 0


def test_a_file_without_an_address_says_how_to_get_it(server):
    dataset = attrs.evolve(voles(server.server_port), files=(), how_to_get="Export it from R.")
    with pytest.raises(InputError, match=r"Export it from R\. Save it as FOLDER/voles/counts"):
        dataset.path("counts.csv")


def test_github_addresses_are_pinned_by_commit():
    facts = {"repository": "a/b", "summary": "", "credit": "", "licence": ""}
    files = {"data/my counts.rda": SHA256}
    (file,) = Dataset.on_github("voles", commit="1" * 40, files=files, **facts).files
    assert file.name == "my counts.rda"
    assert file.url == f"https://raw.githubusercontent.com/a/b/{'1' * 40}/data/my%20counts.rda"
    with pytest.raises(ValueError, match="40-digit"):
        Dataset.on_github("voles", commit="main", files=files, **facts)


def test_the_command_lists_and_copies_with_the_credit(server, tmp_path, monkeypatch):
    monkeypatch.setattr(verb.installed(), "datasets", {"voles": voles(server.server_port)})
    app = typer.Typer()
    app.command()(data_command)
    listing = CliRunner().invoke(app, []).stdout
    assert all(fact in listing for fact in ["voles", "A test server", "Simulated", "CC0"])
    assert server.requests == 0
    out = tmp_path / "out"
    assert CliRunner().invoke(app, ["voles", "--out", str(out)]).stdout == f"{out / 'counts.csv'}\n"
    assert (out / "counts.csv").read_bytes() == CONTENT
    assert "Licence: CC0" in (out / "SOURCE.txt").read_text()
    with pytest.raises(InputError, match="voles"):
        verb.data("vloes")
