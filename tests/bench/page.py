import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx

from bench.measure import shared_data
from bench.nights import italy_workspace
from bench.scaling import backfill
from support.browser import chromium
from support.services import Service, fetch, free_ports, hazefield, wait_for

READERS = 20


def italy(folder):
    """the page on a year of Italy at 1 km, from a server that has just started"""
    if not (data := shared_data("italy_2018_2020")):
        return
    workspace, rows = italy_workspace(folder, data, 10, forecast={"days": 0})
    workspace.write("incoming/0.csv", rows.query("'2020-11-01' <= date < '2020-12-31'"))
    workspace.pin(workspace.json("fit")).write("incoming/1.csv", rows.query("date < '2020-11-01'"))
    print(f"backfilled on two workers in {backfill(workspace, 2):.0f} s", flush=True)
    measure(workspace, rows.query("date == '2020-12-31'"))


def measure(workspace, new_day):
    (port,) = free_ports(1)
    url = f"http://127.0.0.1:{port}"
    with (
        hazefield(workspace.folder / "web.log", "serve", "-c", workspace.file, "--port", port),
        chromium() as browser,
    ):
        wait_for(lambda: fetch(f"{url}/healthz"), "the server")
        page, started = browser.new_page(), time.perf_counter()
        with page.expect_response("**/concentration.png") as picture:
            page.goto(url)
        picture.value.finished()
        print(f"the first map: {time.perf_counter() - started:.2f} s")
        page.wait_for_selector("#downloads")
        started = time.perf_counter()
        page.locator("#map").press("ArrowUp")
        page.wait_for_selector("#place .band")
        print(f"a cell's year: {time.perf_counter() - started:.2f} s")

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
