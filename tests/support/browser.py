import threading
from contextlib import contextmanager
from urllib.parse import parse_qsl

import uvicorn
from playwright.sync_api import expect, sync_playwright

from hazefield.ops.api.served import ServedProject
from hazefield.ops.web.app import make_app
from support.services import free_ports, program, wait_for

WIDE, PHONE = {"width": 1300, "height": 850}, {"width": 360, "height": 640}

expect.set_options(timeout=30_000)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def served(*workspaces):
    """The address of a real server, in a thread, which starts seconds sooner than a process."""
    projects, (port,) = [ServedProject(each.file) for each in workspaces], free_ports(1)
    server = uvicorn.Server(uvicorn.Config(make_app(projects), port=port, log_config=None))
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        wait_for(lambda: server.started, "the server", pause=0.01)
        yield f"http://127.0.0.1:{port}/"
    finally:
        server.should_exit = True
        thread.join()
        for project in projects:
            project.close()


def settle(page):
    """Until nothing is loading, and the landscape has come."""
    expect(page.locator("#relief[href]")).to_be_attached()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    return page


def poll(page):
    """As when its tab comes to the front, and as every 15 seconds."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def parameters_of(page):
    return dict(parse_qsl(page.evaluate("location.search")[1:]))


def find(page, text):
    page.get_by_role("combobox", name="Find a town").press_sequentially(text)
    page.keyboard.press("Enter")


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def is_on_the_map(page, selector):
    """Whether its middle is within the part of the map that is on the screen."""
    (x, y), box = middle_of(page.locator(selector)), page.locator("#map").bounding_box()
    bottom = min(box["y"] + box["height"], page.viewport_size["height"])
    return box["x"] < x < box["x"] + box["width"] and max(box["y"], 0) < y < bottom
