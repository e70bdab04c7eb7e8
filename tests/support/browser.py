from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from support.services import program


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        try:
            yield browser
        finally:
            browser.close()
