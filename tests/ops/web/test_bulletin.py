"""The bulletin for people, from the server and in a real Chromium."""

import re

import httpx

from support.browser import chromium
from support.shown import ODD_STATION, ODD_ZONE
from support.simulation import day


def test_the_server_gives_each_day_s_published_page(shown, server):
    pages = shown.contents("morning")
    with httpx.Client(base_url=server, trust_env=False) as client:
        assert client.get("/bulletin").content == pages[str(day(19))]
        answer = client.get("/bulletin", params={"project": "vallée 1", "date": str(day(15))})
        assert answer.content == pages[str(day(15))]
        assert answer.headers["content-security-policy"].startswith("default-src 'none';")
        assert "unsafe" not in client.get("/").headers["content-security-policy"]
        wrong = ("project=empty", "project=other", f"date={day(40)}", "date=soon")
        assert [client.get(f"/bulletin?{q}").status_code for q in wrong] == [404, 404, 404, 422]


def test_it_fits_a_phone_and_two_sheets_and_asks_for_nothing(server):
    with chromium() as browser:
        page, asked, faults = browser.new_page(viewport={"width": 320, "height": 640}), [], []
        page.goto(server)
        link = page.get_by_role("link", name="The bulletin of").get_attribute("href")
        page.close()
        page = browser.new_page(viewport={"width": 320, "height": 640})
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.goto(f"{server}/{link}")
        assert (asked, faults) == ([f"{server}/{link}"], [])
        assert page.evaluate("document.querySelector('#map').naturalWidth") > 0
        assert ODD_ZONE in page.inner_text("#zones")
        assert ODD_STATION in page.inner_text(".stations")
        overflowing = """[...document.querySelectorAll('html, td, th')]
            .filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.innerText)"""
        assert page.evaluate(overflowing) == []
        assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) in (1, 2)
        # As a mail program may show it.
        page.evaluate("document.querySelector('style').remove()")
        assert page.evaluate(overflowing) == []
