"""The calculator, as text and in Chromium."""

import shutil
from html import unescape
from urllib.parse import urlencode

import pytest

import exactdb
from serve.support import ENDLESS, TABLE

HOSTILE = '"><script>document.title="x"</script><img src=x>'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def text_of(answer, status=200):
    assert (answer.status, answer.headers["content-type"]) == (status, "text/html; charset=utf-8")
    return unescape(answer.body.decode())


def test_it_shows_pythons_report_with_its_notes(server):
    result = exactdb.exact_test(2, 9, 30, 50, midp=True, null=-0.1)
    shown = text_of(server.get("/", x1=2, n1=9, x2=" 30", n2=50, midp="true", null=-0.1, utm="a"))
    assert result.report(0.95).count("Note: ") == 2
    assert all(note in shown for note in result.notes)
    assert all(line[16:].strip() in shown for line in str(result).splitlines() if line[0] == " ")
    assert '<input name="midp" value="true">' in shown


def test_a_test_without_an_interval_and_refusals(server):
    shown = text_of(server.get("/", **TABLE, method="pearson"))
    assert "There is no interval" in shown and "P-value" in shown and "<img" not in shown
    assert "n1 is missing" in text_of(server.get("/", **TABLE | {"n1": ""}), 400)
    huge = {"x1": 4000, "n1": 50_000_000, "x2": 4100, "n2": 50_000_000}
    assert "no interval: 50,000,000 v 50,000,000 is too large" in text_of(server.get("/", **huge))
    assert "not ready within" in text_of(server.get("/", **ENDLESS, timeout=0.02), 504)
    assert server.get("/picture.png", **TABLE).body.startswith(b"\x89PNG")
    assert "n2 is missing" in server.get("/picture.png", x1=1, n1=2, x2=1).problem(400)


@pytest.mark.slow
def test_a_slow_interval_leaves_the_pvalue(server):
    shown = text_of(server.get("/", **ENDLESS | {"n1": 150, "n2": 150, "timeout": 4}))
    assert "no interval: it takes too long" in shown and "P-value" in shown


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    assert chromium, "the tests of the page need Chromium on the path"
    with sync_playwright() as playwright:
        # No name resolves, so nothing but the server on the loopback address can be reached.
        flags = [
            *QUIET,
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def phone(browser, server):
    context = browser.new_context(viewport={"width": 320, "height": 640}, is_mobile=True)
    page, asked, complaints = context.new_page(), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.set_default_timeout(100_000)
    yield page
    assert asked and all(url.startswith((f"{server.url}/", "data:")) for url in asked)
    assert not [text for text in complaints if "Content Security Policy" in text]
    context.close()


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= 320


@pytest.mark.slow
def test_by_keyboard_on_a_phone_and_at_an_address_to_share(phone, server):
    phone.goto(server.url)
    for typed in ("7", "15", "12", "15", "Bos"):
        phone.keyboard.press("Tab")
        phone.keyboard.type(typed)
    for _ in range(5):
        phone.keyboard.press("Tab")
    with phone.expect_navigation():
        phone.keyboard.press("Enter")
    shared = phone.url
    expected = exactdb.exact_test(7, 15, 12, 15, method="boschloo")
    for _ in range(2):
        assert phone.evaluate("document.activeElement.id") == "result"
        assert phone.inner_text("h2") == "Boschloo's test"
        assert f"{expected.pvalue:.6g}" in phone.inner_text("table")
        assert phone.evaluate("document.querySelector('img').naturalWidth") > 0
        assert phone.get_by_label("Test", exact=False).first.input_value() == "boschloo"
        assert fits(phone)
        phone.goto("about:blank")
        phone.goto(shared)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["x1", "method", "null", "midp"])
def test_what_was_typed_stays_text(phone, server, name):
    phone.goto(f"{server.url}/?{urlencode(TABLE | {name: HOSTILE})}")
    assert HOSTILE in phone.get_by_role("alert").inner_text()
    assert phone.input_value(f"[name={name}]") == HOSTILE
    assert phone.locator("script, img").count() == 0
    assert fits(phone)
