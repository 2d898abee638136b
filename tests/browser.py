"""A report in headless Chromium, handled as a reader would. Nothing is ever downloaded."""

import base64
import json
import shutil

import numpy as np
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = CHROMIUM
        # Chromium's sandbox cannot start as root, which a container's user is.
        for argument in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage"):
            options.add_argument(argument)
        options.add_argument("window-size=1300,1500")
        options.add_argument("host-resolver-rules=MAP * ~NOTFOUND")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(DRIVER))
        self.run = self.driver.execute_script

    def open(self, path):
        self.driver.get(path.as_uri())
        self.wait(lambda: self.all("body.explored"))

    def wait(self, condition):
        return WebDriverWait(self.driver, 30, 0.03).until(lambda _: condition())

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def text(self, selector):
        return self.run("return document.querySelector(arguments[0]).textContent", selector)

    def choose(self, title):
        Select(self.all(".layers")[0]).select_by_visible_text(title)
        self.wait(lambda: self.text(".layer-title").endswith(title))

    def view(self):
        """The map's ranges of x and y as drawn, and its left, bottom, width and height."""
        ranges, box = self.run(
            """const map = document.querySelector('.map');
            map.scrollIntoView({block: 'nearest'});
            const box = map.querySelector('.nsewdrag').getBoundingClientRect();
            const {xaxis, yaxis} = map._fullLayout;
            return [[xaxis.range, yaxis.range], [box.left, box.bottom, box.width, box.height]]"""
        )
        return np.array(ranges), np.array(box)

    def pixel(self, x, y):
        ranges, (left, bottom, width, height) = self.view()
        across, up = ([x, y] - ranges[:, 0]) / np.ptp(ranges, axis=1)
        return round(left + across * width), round(bottom - up * height)

    def point(self, x, y, click=False, drag=None):
        """Move the mouse to a place of the map. Returns the rows of the label that appears."""
        actions, pixel = ActionBuilder(self.driver, duration=0), self.pixel(x, y)
        mouse = actions.pointer_action.move_to_location(*pixel)
        if click:
            mouse.click()
        if drag:
            mouse.pointer_down()
            for share in (0.5, 1):
                mouse.move_to_location(*np.add(pixel, np.multiply(share, drag)).tolist())
            mouse.pointer_up()
        actions.perform()
        return self.run(
            "return [...document.querySelector('.readout').children].map(e => e.textContent)"
        )

    def profile(self):
        """The title, the range of distances, and each curve under its name and its axis."""
        self.wait(lambda: self.all(".profile .main-svg"))
        span, traces = self.run(
            """const plot = document.querySelector('.profile');
            const traces = plot.data.map(t => [t.name, t.yaxis, t.x, t.y]);
            return [plot._fullLayout.xaxis.range, traces]"""
        )
        curves = {(name, axis): np.array([x, y], float) for name, axis, x, y in traces}
        return self.text(".profile-title"), span, curves

    def complaints(self):
        """The console's messages and the page's requests, since the last call."""
        events = (
            json.loads(each["message"])["message"] for each in self.driver.get_log("performance")
        )
        requests = [
            each["params"] for each in events if each["method"] == "Network.requestWillBeSent"
        ]
        return [each["message"] for each in self.driver.get_log("browser")] + [
            each["request"]["url"]
            for each in requests
            if each["documentURL"].startswith("file:")
            and each["request"]["url"] != each["documentURL"]
            and not each["request"]["url"].startswith("data:")
        ]

    def pdf(self):
        return base64.b64decode(self.driver.execute_cdp_cmd("Page.printToPDF", {})["data"])
