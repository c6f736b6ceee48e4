"""The page as a user meets it: its own server on 127.0.0.1, and a real browser."""

import re
import socket
from urllib.parse import urlsplit

import openpyxl
import psutil
import pytest
from live_page import PATIENCE, chromium, chromium_path, served

import howsafe
from howsafe.page.server import serve

pytestmark = pytest.mark.slow

ENDLESS = 'method = "mc"\nsamples = 1e11\nmax_calls = 1e12\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory, starter_text):
    folder = tmp_path_factory.mktemp("served")
    (folder / "beam.toml").write_text(starter_text, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with served(folder, "beam.toml") as server:
        yield server
        started = psutil.Process(server.process.pid).children(recursive=True)
    psutil.wait_procs(started, PATIENCE)
    assert not [each for each in started if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


@pytest.fixture(scope="module")
def browser():
    if chromium_path() is None:
        pytest.skip("chromium is not on PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def file(folder, starter_text):
    (folder / "beam.toml").write_text(starter_text, encoding="utf-8")
    return folder / "beam.toml"


@pytest.fixture
def page(browser, server, file):
    """Once the study is checked. Afterwards: no script failed, and nothing came from elsewhere."""
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        page, errors, hosts = context.new_page(), [], set()
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(server.address)
        until(page, "checked")
        yield page
    assert errors == []
    assert hosts - {""} == {urlsplit(server.address).netloc}


def until(page, state):
    page.wait_for_selector(f"body[data-state={state}]")


def current(page):
    return page.locator("#answer:not(.stale) .sentence").all_inner_texts()


def field(page, name):
    return page.get_by_role("textbox", name=name, exact=True)


def enter(page, name, text):
    field(page, name).fill(text)
    field(page, name).press("Enter")


def held(page, question):
    """The requests of this kind, which wait until the test lets them go."""
    routes = []
    page.route(f"**/{question}?*", lambda route: routes.append(route))

    def next_one():
        while not routes:
            page.evaluate("new Promise(requestAnimationFrame)")
        return routes.pop(0)

    return next_one


def beta_of(**overrides):
    return float(howsafe.run("starter", set=overrides)["check"]["beta"][-1])


def test_only_its_own_address_with_the_key_is_answered(server):
    url = urlsplit(server.address)
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?key=[\w-]{32}", server.address)
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
    for path, body in (("/", None), ("/page.js", None), ("/open", {})):
        assert server.request(path, body, {"Origin": f"http://{url.netloc}"})[0] == 200
        for query in ("", "key=", url.query[:-1], "key=%C3%A9"):
            assert server.request(path, body, query=query)[0] == 403
        for headers in ({"Host": "example.org"}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}):
            assert server.request(path, body, headers)[0] == 403


def test_sizes_are_limited_and_bad_requests_are_told_why(server):
    assert server.request("/read", {}, {"Content-Length": "5000000"})[0] == 413
    assert server.request("/read", {}, {"Transfer-Encoding": "chunked"})[0] == 411
    assert "at most 1000000" in server.ask("read", text="#" * 1_000_001)["error"]
    assert "changes.0" in server.ask("read", changes=[{"key": []}])["error"]
    assert server.request("/report?run=999")[0] == 400


def test_a_text_that_names_a_file_outside_is_not_saved(server, file, starter_text):
    study = server.ask("open")
    reply = server.ask("save", study=study["id"], stamp=study["stamp"], text='use = ["../other.toml"]')
    assert "outside the study's folder" in reply["error"]
    assert file.read_text(encoding="utf-8") == starter_text


def test_a_port_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(howsafe.InputError, match="--port"):
        serve("starter", taken.getsockname()[1], False, print)


def test_move_edit_break_mend_save_reload(page, file, starter_text):
    page.get_by_role("slider", name="W", exact=True).press("ArrowRight")
    until(page, "checked")
    assert (
        f"β is {beta_of(W='225 cm^3'):.2f} for 50 years, below the target of 3.8; snow governs"
        in current(page)[0]
    )
    assert page.locator("#answer img").count() >= 3

    page.click("#show-text")
    moved = starter_text.replace("220 cm^3", "225 cm^3")
    assert page.input_value("#text") == moved
    for broken, line in ((moved.replace("fy * W", "fy * V"), "23"), (moved.replace('"6 m"', "6 m"), "4")):
        page.fill("#text", broken)
        until(page, "faults")
        assert page.locator("#lines .faulty").all_inner_texts() == [line]
        assert current(page) == []
        assert page.is_disabled("#report")

    mended = moved.replace("A steel beam", "<img src=x onerror=alert(1)>").replace("CC2", "CC1")
    page.fill("#text", mended)
    until(page, "checked")
    assert page.inner_text("#answer h1").startswith("<img src=x")
    assert "which meets the target of 3.3" in current(page)[0]
    assert file.read_text(encoding="utf-8") == starter_text

    page.keyboard.press("Control+s")
    page.wait_for_selector("#unsaved:empty", state="attached")
    assert file.read_text(encoding="utf-8") == mended
    page.reload()
    field(page, "W").wait_for()
    assert field(page, "W").input_value() == "225 cm^3"


def test_an_answer_to_older_inputs_never_shows_as_current(page):
    page.click("#keep")
    (first,) = current(page)
    field(page, "span").fill("5")
    assert current(page) == []

    next_read, next_wait = held(page, "read"), held(page, "wait")
    field(page, "span").press("Enter")
    older = next_read()
    enter(page, "span", "7")
    older.continue_()
    newer = next_read()
    assert f"{beta_of(span='5 m', **{'check.method': 'form'}):.2f}" in page.text_content("#answer")
    assert current(page) == []
    newer.continue_()
    page.wait_for_selector("#answer:not(.stale) .preview")
    assert "FORM only" in page.inner_text("#status")
    assert page.is_disabled("#report")

    # The whole run of 7 m ends, but its answer arrives after the next move.
    while (response := (late := next_wait()).fetch()).json()["state"] == "running":
        late.fulfill(response=response)
    enter(page, "span", "6500 mm")
    late.fulfill(response=response)
    last = next_read()
    assert current(page) == []
    last.continue_()
    page.unroute_all()
    until(page, "checked")
    assert f"β is {beta_of(span='6.5 m'):.2f} for" in current(page)[0]
    assert page.inner_text("#kept .sentence") == first
    assert page.inner_text("#differences").splitlines() == ['kept: span = "6 m"', 'now:  span = "6500 mm"']


def test_long_work_shows_its_progress_and_is_cancelled(page, starter_text):
    page.click("#show-text")
    page.fill("#text", starter_text + ENDLESS)
    page.wait_for_selector("#progress:visible[title=check]")
    page.click("#cancel")
    until(page, "cancelled")
    assert page.is_visible("#answer .preview")
    assert page.is_disabled("#report")
    page.fill("#text", starter_text)
    until(page, "checked")


def test_a_variable_by_keyboard_on_a_narrow_screen(page):
    page.set_viewport_size({"width": 380, "height": 700})
    page.press("#add", "Enter")
    page.wait_for_selector("#variable[open]")
    for typed in ("wind", "gum", "", "0.5", "0.3", "kPa"):
        page.keyboard.type(typed)
        page.keyboard.press("Tab")
    page.wait_for_selector("#apply:enabled")
    assert page.get_attribute("#density img", "alt").startswith("The median is 0.475")
    page.keyboard.press("Enter")
    field(page, "wind mean").wait_for()
    assert 'wind = { dist = "gumbel", mean = 0.5, cov = 0.3, unit = "kPa" }' in page.input_value("#text")
    until(page, "checked")
    assert "left out below: wind" in page.inner_text("#answer")
    assert page.inner_text("#gist") == current(page)[0]
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_changes_made_elsewhere(page, file):
    text = 'use = ["model"]\n[analyses.a]\nkind = "evaluate"\noutputs = "x"\n'
    (file.parent / "model.toml").write_text("[parameters]\nx = 1")
    file.write_text(text)
    page.wait_for_selector("#answer:not(.stale) :text('x is 1.')")
    (file.parent / "model.toml").write_text("[parameters]\nx = 22")
    page.wait_for_selector("#answer:not(.stale) :text('x is 22.')")

    enter(page, "x", "3")
    file.write_text(text + "# theirs\n")
    page.wait_for_selector("#elsewhere:visible")
    page.click("#save")
    page.wait_for_selector("#message :text('is not overwritten')")
    assert file.read_text().endswith("# theirs\n")
    assert "x = 3" in page.input_value("#text")


def test_from_a_shipped_study_to_a_saved_report(page, file, starter_text, tmp_path):
    def downloaded(button):
        with page.expect_download() as download:
            page.click(button)
        download.value.save_as(path := tmp_path / download.value.suggested_filename)
        return path

    page.click("#start")
    page.select_option("#shipped", "pad-footing")
    page.click("#choosing [value=open]")
    enter(page, "load mean", "1000")
    until(page, "checked")
    report = downloaded("#report").read_text(encoding="utf-8")
    assert current(page)[0] in report
    assert "changes that the file does not have" in report
    assert "howsafe run merged.toml" in report

    page.click("#save")
    page.fill("#file-name", "footing")
    page.keyboard.press("Enter")
    page.wait_for_selector("#naming", state="hidden")
    until(page, "checked")
    assert "howsafe run footing.toml" in downloaded("#report").read_text(encoding="utf-8")
    header, *rows = openpyxl.load_workbook(downloaded("#workbook"))["check"].values
    again = howsafe.run(file.parent / "footing.toml")["check"]["beta"].values
    assert [row[header.index("beta")] for row in rows] == pytest.approx(again, rel=1e-12)
    assert file.read_text(encoding="utf-8") == starter_text
