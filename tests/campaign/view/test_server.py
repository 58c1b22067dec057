"""Who is let in, what is served, and what the command says to bad input."""

import json
import shutil
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from campaign.store.files import file_hash
from campaign.store.journal import Journal
from testbed.plans import EXAMPLES
from testbed.standins.drivers import wait_for
from testbed.viewing import served


@pytest.fixture(scope="module")
def address(imported):
    with served(imported) as address:
        yield address


def request(address, path, method="GET", **headers):
    """A path that begins with a slash goes without the token."""
    parts = urlsplit(address)
    link = HTTPConnection(parts.hostname, parts.port, timeout=60)
    link.request(method, path if path.startswith("/") else parts.path + path, headers=headers)
    response = link.getresponse()
    answer = response.status, response.read().decode()
    link.close()
    return answer


@pytest.mark.slow
def test_only_the_printed_address_and_its_own_page_are_let_in(address):
    parts = urlsplit(address)
    own, token = f"http://{parts.netloc}", parts.path.strip("/")
    assert parts.hostname == "127.0.0.1"
    assert request(address, "about", Origin=own)[0] == request(address, "", Host=f"localhost:{parts.port}")[0] == 200
    refused = [
        *(request(address, path) for path in ("/", "/about", f"/{token[:-1]}/", f"/{token}x/", "/%C3%A4/")),
        request(address, "about", Host=f"other.invalid:{parts.port}"),
        request(address, "about", Origin="http://other.invalid"),
        request(address, "stop", "POST", Origin="null"),
        request(address, "stop", "POST", Origin="http://127.0.0.1:1"),
        request(address, "stop", "POST"),
    ]
    assert {status for status, _ in refused} == {403}
    assert request(address, "stop")[0] == 405
    assert request(address, "stop", "POST", Origin=own) == (400, "That run is over, so there was nothing to stop.")


@pytest.mark.parametrize("path", ["../server.py", "%2e%2e/server.py", "..%5cserver.py", "plan.toml", "../site.csv"])
def test_no_path_leads_to_a_file(address, path):
    assert request(address, path)[0] == 404


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("timeline?start=nan&end=1&pixels=9", "start"),
        ("timeline?start=1&end=1&pixels=9", "end"),
        ("timeline?start=0&end=1&pixels=1e9", "pixels"),
        ("harmonics?start=0&end=1&pixels=9&order=", "order"),
    ],
)
def test_a_bad_number_is_named(address, query, named):
    status, text = request(address, query)
    assert (status, f"'{named}' must be a number" in text) == (400, True)


def test_neither_a_link_nor_the_journal_leads_out_of_the_campaign(imported, tmp_path):
    folder = shutil.copytree(imported, tmp_path / "out")
    entry = next(e for e in map(json.loads, (folder / "journal.jsonl").read_bytes().splitlines()) if "first" in e)
    facts = {key: value for key, value in entry.items() if key not in ("utc", "chain")}
    Journal(folder / "journal.jsonl").add(**facts | {"path": "../other.h5", "stretch": 1, "offset": 9.0})
    with served(folder) as address:
        assert "outside the campaign" in request(address, "overview")[1]
        (folder / "report.html").unlink()
        (folder / "report.html").symlink_to(imported / "report.html")
        assert request(address, "report")[0] == 400


def test_viewing_changes_nothing_and_needs_no_cache(imported, tmp_path, campaign):
    folder = shutil.copytree(imported, tmp_path / "out", ignore=shutil.ignore_patterns("cache"))
    (folder / "cache").touch()  # As on a read-only folder, and also for root, no cache can be written.

    def hashes():
        return {path: file_hash(path) for path in folder.rglob("*") if path.is_file()}

    before = hashes()
    with served(folder) as address:
        wait_for(lambda: json.loads(request(address, "overview")[1])["progress"] == 1, 60)
        overview = json.loads(request(address, "overview")[1])
    assert ("dip" in [name for _, _, name in overview["flags"]], overview["notes"]) == (True, [])
    assert (hashes(), campaign("verify", folder).status) == (before, 0)


def test_findings_that_are_older_than_the_plan_are_withheld(imported, tmp_path):
    folder = shutil.copytree(imported, tmp_path / "out")
    with (folder / "plan.toml").open("a", encoding="utf-8") as plan:
        plan.write("settle = 2\n")
    with served(folder) as address:
        assert "campaign replay" in request(address, "findings")[1]


def test_bad_input_names_its_cause(campaign, imported, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcomes = {
            "is in use": campaign("view", imported, "--no-browser", "--port", taken.getsockname()[1]),
            "There is no": campaign("view", tmp_path / "absent", "--no-browser"),
            "not a campaign folder": campaign("view", tmp_path, "--no-browser"),
            "give --wiring too": campaign("check", EXAMPLES / "lvrt.toml", "--view"),
        }
    for cause, outcome in outcomes.items():
        assert (outcome.status, cause in outcome.output) == (2, True), outcome.output
