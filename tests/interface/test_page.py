"""The page, as a user meets it: a real server on a free port, and a real browser."""

import http.client
import os
import re
import shlex
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import docx
import openpyxl
import pytest

import undercount as uc
from tests.interface.browser import chromium, needs_chromium, watch
from undercount.app.choices import from_roles

SCRIPT = "<img src=x onerror=alert(1)>"
PATIENCE = 300  # seconds: enough to compile everything on a busy machine


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    temporary = tmp_path_factory.mktemp("server")
    command = [sys.executable, "-m", "undercount", "serve", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            found = re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())
            yield SimpleNamespace(address=found[0], port=int(found[1]), temporary=temporary)
        finally:
            process.terminate()
    assert process.returncode == 0 and not list(temporary.glob("undercount-visit-*"))


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


@pytest.fixture
def tab(server, browser):
    """Opens a tab. None may have an error, or ask anything of another host."""
    context, records = browser.new_context(viewport={"width": 375, "height": 800}), []
    context.set_default_timeout(PATIENCE * 1000)

    def open_tab():
        page = context.new_page()
        records.append(watch(page))
        page.goto(server.address)
        page.wait_for_function("() => window.Shiny?.shinyapp?.config?.sessionId")
        return page

    yield open_tab
    context.close()
    own = (server.address, server.address.replace("http", "ws"), "data:")
    for trouble, requests in records:
        assert not trouble
        assert all(url.startswith(own) for url in requests)


def press(page, name, role="button"):
    """By keyboard."""
    page.get_by_role(role, name=name, exact=True).press("Enter")


def text_of(page, selector):
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    return page.locator(selector).first.inner_text()


def download(page, name, folder):
    with page.expect_download() as arriving:
        page.locator("a[href*='download']", has_text=name).press("Enter")
    arriving.value.save_as(folder / arriving.value.suggested_filename)
    return folder / name


def messy_spreadsheet(path):
    """It has a title, a trait that is coded like a list, and a person who is there twice."""
    book = openpyxl.Workbook()
    book.active.append(["Cases, second draft"])
    book.active.append([])
    book.active.append(["Patient ID", "Hospital", SCRIPT, "sex"])
    marks = [("yes", "yes")] * 46 + [("yes", "no")] * 20 + [("no", "yes")] * 11
    for i, pair in enumerate(marks):
        book.active.append([f"P{i:03}", *pair, int(i % 3 == 0)])
    book.active.append(["P000", "yes", "no", 1])
    book.save(path)
    return path


@needs_chromium
def test_from_a_messy_spreadsheet_to_a_report(tab, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = tab()
    page.set_input_files("#files", messy_spreadsheet(tmp_path / "my cases.xlsx"))
    assert "'sex'" in text_of(page, "#as_read .problem") and "--" not in text_of(page, "#as_read")
    for column in ("Hospital", SCRIPT):
        page.get_by_label(column, exact=True).select_option("list")
    press(page, "Use these roles")
    page.locator("#as_read .problem", has_text="Rows with the same ID are one person").wait_for()
    assert page.get_by_label("Hospital", exact=True).input_value() == "list"
    page.get_by_label("Rows with the same ID are one person").press("Space")
    press(page, "Read again")
    assert text_of(page, "#as_read .lead") == "77 people on 2 lists"
    assert f"Hospital + {SCRIPT}\t46" in text_of(page, "#as_read table")

    press(page, "Next: the answer")
    default = text_of(page, "#answer .lead")
    assert "independent, the total is 82" in text_of(page, "#answer")  # 66 × 57 / 46
    typed = ("11=46,10=20,01=11", "--seed", 1)
    assert default == cli("fit", *typed).out.splitlines()[0]

    press(page, "Next: the assumptions")
    assert "Being on one list does not change" in text_of(page, "#compared:has(img)")
    page.get_by_label("Links missed").fill("many")
    page.keyboard.press("Enter")
    assert "'many' as “Links missed”" in text_of(page, "#believing_status .problem")
    page.get_by_label("Links missed").fill("")
    page.get_by_label("Hardly").check()
    believed = text_of(page, "#believed:has(img) .lead")
    assert believed != default

    press(page, "Next: take it away")
    page.get_by_label("Leave out small counts").check()
    repeat = text_of(page, "#extras:has-text('--hide-cells') pre")
    ours = download(page, "estimate.csv", tmp_path).read_bytes()
    assert cli(*shlex.split(repeat)[1:]).out.splitlines()[0] == believed
    assert (tmp_path / "estimate.csv").read_bytes() == ours
    press(page, "Make the report")
    paragraphs = docx.Document(download(page, "report.docx", tmp_path)).paragraphs
    total = round(int(re.search(r"\d+", believed)[0]), -1)
    assert paragraphs[2].text.startswith(f"About {total} in all")
    page.get_by_label("Leave out small counts").uncheck()
    page.locator("#report").wait_for(state="detached")  # it no longer matches the choices


@needs_chromium
def test_tabs_keep_apart_and_uploads_go_when_the_visit_ends(tab, server, tmp_path):
    first, second = tab(), tab()
    for name, ids in {"clinic": range(30), "lab": range(20, 60)}.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(["id", *(f"A{x}" for x in ids)]))
    first.set_input_files("#files", sorted(tmp_path.glob("*.csv")))
    assert "clinic + lab\t10" in text_of(first, "#as_read table")
    assert len(list(server.temporary.rglob("*.csv"))) == 2

    press(second, "2. Answer", "tab")
    assert text_of(second, "#answer p") == "There are no data yet."
    press(second, "Go to the data")
    second.get_by_label("Type a small table").check()
    for cell, count in {"11": "5", "10": "6", "01": "seven"}.items():
        second.fill(f"#cell_{cell}", count)
    press(second, "Use this table")
    assert "“On B only” needs a whole number" in text_of(second, "#reading_status .problem")
    second.fill("#cell_01", "7")
    press(second, "Use this table")
    assert text_of(second, "#as_read .lead") == "18 people on 2 lists"
    assert text_of(first, "#as_read .lead") == "60 people on 2 lists"

    first.close()
    deadline = time.monotonic() + PATIENCE
    while any(files for _, _, files in os.walk(server.temporary) if "lab.csv" in files):
        assert time.monotonic() < deadline
        time.sleep(0.1)


@needs_chromium
def test_a_file_over_the_limit_is_never_sent(tab, server, tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(200_000_001)
    page = tab()
    page.set_input_files("#files", tmp_path / "large.csv")
    assert "limit of 200 MB" in text_of(page, "#reading_status .problem")


@needs_chromium
def test_a_plan_can_be_cancelled_and_started_again(tab):
    page = tab()
    press(page, "Plan a study", "tab")
    # Pressed from inside the page, as soon as it appears, so that the plan cannot finish first.
    page.evaluate(
        """new MutationObserver((_, observer) => {
            const cancel = document.querySelector("[data-event=planning_cancel]");
            if (cancel) { observer.disconnect(); Shiny.setInputValue("planning_cancel", "now"); }
        }).observe(document.body, { childList: true, subtree: true })"""
    )
    press(page, "Plan")
    press(page, "Start again")
    assert text_of(page, "#planned .lead").startswith("Lists of 100 and 387 ")


def status(server, method="GET", path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE)
    try:
        connection.request(
            method, path, headers={k.replace("_", "-"): x for k, x in headers.items()}
        )
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_its_own_host_and_origin_are_served(server):
    own, other = server.address.rstrip("/"), "http://other.invalid"
    assert status(server) == status(server, Host=f"localhost:{server.port}") == 200
    assert status(server, Host=f"other.invalid:{server.port}") == 403
    assert status(server, Origin=other) == status(server, Origin="null") == 403
    upgrade = {
        "path": "/websocket/",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "A" * 22 + "==",
    }
    assert status(server, Origin=own, **upgrade) == 101
    assert status(server, Origin=other, **upgrade) == status(server, **upgrade) == 403
    assert status(server, Origin=other, Host="other.invalid", **upgrade) == 403
    assert status(server, "POST", "/session/a/upload/b", Content_Length="200000001") == 413


def test_serve_says_what_stops_it(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Give another with --port" in cli("serve", "--port", taken.getsockname()[1]).err
    assert "at most 65,535" in cli("serve", "--port", 70000).err
    monkeypatch.setitem(sys.modules, "shiny", None)
    done = cli("serve")
    assert done.code == 2 and 'pip install ".[app]"' in done.err


def test_roles_become_options_without_overruling_what_was_not_stated():
    lists = [("a", "list"), ("b", "list")]
    assert from_roles([*lists, ("n", "")]) == {"lists": ["a", "b"]}
    assert from_roles([*lists, ("n", "ignored")])["count"] == "none"
    with pytest.raises(uc.UndercountError, match="Only one column"):
        from_roles([*lists, ("n", "count"), ("m", "count")])
