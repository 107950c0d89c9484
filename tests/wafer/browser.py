"""Just enough WebDriver to open a local file in headless Chromium and click on it."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import urllib.request

import pytest

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1366,768"),
]


class Browser:
    def __init__(self, url):
        self.url = url

    def call(self, path, method="POST", **body):
        data = json.dumps(body).encode() if method == "POST" else None
        request = urllib.request.Request(self.url + path, data, method=method)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=60) as reply:
            return json.load(reply)["value"]

    def evaluate(self, expression):
        return self.call("/execute/sync", script=f"return {expression}", args=[])

    def element(self, selector):
        (reference,) = self.call("/element", using="css selector", value=selector).values()
        return Browser(f"{self.url}/element/{reference}")


@contextlib.contextmanager
def open_page(path):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not installed")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    options = {"binary": chromium, "args": _FLAGS + ["--no-sandbox"] * as_root}
    wanted = {"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}}
    with contextlib.ExitStack() as cleanup:
        process = subprocess.Popen([driver, "--port=0"], stdout=subprocess.PIPE, text=True)
        cleanup.enter_context(process)
        cleanup.callback(process.terminate)
        ports = (re.search(r"successfully on port (\d+)", line) for line in process.stdout)
        server = Browser(f"http://127.0.0.1:{next(filter(None, ports))[1]}/session")
        session = server.call("", capabilities={"alwaysMatch": wanted})["sessionId"]
        browser = Browser(f"{server.url}/{session}")
        cleanup.callback(browser.call, "", "DELETE")
        browser.call("/url", url=path.as_uri())
        yield browser
