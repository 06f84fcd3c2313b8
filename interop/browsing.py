"""A console in headless Chromium. Screenshots go to `screenshots` beside the binary."""

import json
import os
import subprocess
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


class Console:
    """One `parfocal serve`, and the tabs that look at it."""

    def __init__(self, binary, context, folder):
        self.binary, self.context, self.folder = binary, context, folder
        self.process = None
        self.url = ""
        self.problems = []
        context.on("weberror", lambda error: self.problems.append(str(error.error)))
        context.on("request", self.check_request)

    def check_request(self, request):
        if urlsplit(request.url).netloc != urlsplit(self.url).netloc:
            self.problems.append(f"the page asked for {request.url}")

    def start(self, instrument=None):
        command = [self.binary, "serve", "--json", "--seed", "3"]
        if instrument:
            (self.folder / "sparc.toml").write_text(instrument)
            command += ["--instrument", self.folder / "sparc.toml"]
        environment = os.environ | {"PARFOCAL_DATA": str(self.folder)}
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, env=environment)
        self.url = json.loads(self.process.stdout.readline())["url"]
        return self.tab()

    def tab(self):
        page = self.context.new_page()
        page.goto(self.url)
        expect(page.locator("#positions .value").first).to_contain_text("mm")
        return page

    def state(self):
        parts = urlsplit(self.url)
        address = f"http://{parts.netloc}/api/state"
        token = parse_qs(parts.query)["token"][0]
        return self.context.request.get(address, params={"token": token}).json()

    def shoot(self, page, name):
        page.screenshot(path=self.binary.parent / "screenshots" / f"{name}.png")

    def end(self):
        self.process.terminate()
        assert self.process.wait(30) == 0


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def position(page, axis):
    return page.locator("#positions tr", has_text=axis).locator(".value")
