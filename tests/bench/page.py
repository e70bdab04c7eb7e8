import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import httpx

from bench.measure import shared_data
from bench.nights import italy_workspace
from bench.scaling import backfill
from hazefield.pipeline.base.days import DAY
from support.browser import chromium
from support.services import Service, fetch, free_ports, hazefield, wait_for

READERS = 20


def italy(folder):
    """the page on a year of Italy at 1 km, from a server that has just started"""
    if not (data := shared_data("italy_2018_2020")):
        return
    settings = {"forecast": {"days": 0}, "model": {"monthly_refit": False}}
    workspace, rows = italy_workspace(folder, data, 1, **settings)
    workspace.write("incoming/0.csv", rows.query("'2019-11-01' <= date <= '2019-12-31'"))
    workspace.pin(workspace.json("fit"))
    workspace.write("incoming/1.csv", rows.query("'2019-01-01' <= date < '2019-11-01'"))
    print(f"backfilled on two workers in {backfill(workspace, 2):.0f} s", flush=True)
    measure(workspace, rows.query("date == '2020-01-01'"))


def browse(browser, url):
    """Each time runs until it is on the screen. Nothing waits for what else is still loading."""
    page = browser.new_page()

    def timed(what, act, sign):
        started = time.perf_counter()
        act()
        page.wait_for_function("(sign) => document.querySelector(sign)", arg=sign)
        page.evaluate("new Promise(requestAnimationFrame)")
        print(f"{what}: {time.perf_counter() - started:.2f} s")

    timed("the first map", lambda: page.goto(url, wait_until="commit"), "#field[href]")
    before = date.fromisoformat(page.locator("#title time").get_attribute("datetime")) - DAY
    sign = f'#figure:has(time[datetime="{before}"]) #field[href]'
    timed("the next day", lambda: page.evaluate("earlier.click()"), sign)
    timed("a cell's year", lambda: page.locator("#map").press("ArrowUp"), "#place .band")
    page.close()


def measure(workspace, new_day):
    (port,) = free_ports(1)
    url = f"http://127.0.0.1:{port}"
    with (
        hazefield(workspace.folder / "web.log", "serve", "-c", workspace.file, "--port", port),
        chromium() as browser,
    ):
        wait_for(lambda: fetch(f"{url}/healthz"), "the server")
        browse(browser, url)
        workspace.write("incoming/2.csv", new_day)
        with Service(
            [sys.executable, "-m", "hazefield", "run", "-c", workspace.file],
            workspace.folder / "run.log",
        ) as night:

            def read(number):
                statuses = Counter()
                with httpx.Client(
                    base_url=f"{url}/api/projects", trust_env=False, timeout=120
                ) as client:
                    while night.process.poll() is None:
                        day = client.get("/test").raise_for_status().json()["days"][-1]
                        paths = ["", "/report", "/layers/risk.png"]
                        paths = [f"days/{day}{path}" for path in paths] + [
                            f"series?lon=11&lat={44 + number / 20}",
                            f"products/daily/{day}.nc",
                        ]
                        statuses.update(client.get(f"/test/{path}").status_code for path in paths)
                return statuses

            with ThreadPoolExecutor(READERS) as pool:
                statuses = sum(pool.map(read, range(READERS)), Counter())
        print(f"{READERS} readers while a night is published: statuses {dict(statuses)}")
        assert (set(statuses), night.process.returncode) == ({200}, 0)
