"""A page in a real Chromium."""

import shutil
from contextlib import contextmanager

import pytest

WIDTHS = 1280, 360  # a desktop and a phone


@contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("needs Chromium and its driver")
    options = webdriver.ChromeOptions()
    for word in "--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--disable-background-networking":
        options.add_argument(word)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def faults(browser, page):
    """Broken images, overflow and errors in the console, at each width."""
    found = []
    for width in WIDTHS:
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(page.absolute().as_uri())
        broken = browser.execute_script("return [...document.images].filter(i => !i.naturalWidth).map(i => i.alt)")
        found += [f"broken image: {name}" for name in broken]
        if (needed := browser.execute_script("return document.documentElement.scrollWidth")) > width:
            found.append(f"overflow: {needed} pixels on a screen of {width}")
        found += [f"error: {entry['message']}" for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    return found
