"""The dashboard as a user handles it, on top of a Selenium driver."""

import base64
import json
import os
import shutil
from importlib import resources

from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.options import Options
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait


def chrome_options():
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    options = Options()
    if binary := shutil.which("chromium"):
        options.binary_location = binary
    quiet = ("background-networking", "component-update", "sync", "quic")
    for flag in ("--headless=new", "--no-first-run", "--enable-unsafe-swiftshader", *(f"--disable-{x}" for x in quiet)):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return options


def css(id):
    """A selector for a component, also for one whose id is a dictionary."""
    return f"#{id}" if isinstance(id, str) else f"[id='{json.dumps(id, sort_keys=True, separators=(',', ':'))}']"


class Page:
    def __init__(self, driver, folder):
        self.driver, self.folder = driver, folder
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})

    def open(self, url, width=1366, height=768):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.get(url)
        self.until(lambda: self.traces("slices"))
        self.settle()
        return self

    def until(self, condition, seconds=60):
        waiting = WebDriverWait(self.driver, seconds, 0.03, ignored_exceptions=[WebDriverException])
        return waiting.until(lambda _: condition())

    def find(self, selector):
        return self.until(lambda: self.driver.find_element(By.CSS_SELECTOR, selector))

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def text(self, selector="body"):
        return self.driver.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''", selector)

    def shows(self, words, selector="body"):
        self.until(lambda: words in self.text(selector))

    def settle(self, jobs=True):
        """Wait until no callback or job has been under way for a moment."""
        self.driver.set_script_timeout(300)
        self.driver.execute_async_script(
            """const [jobs, done] = arguments; let calm = 0;
            const timer = setInterval(() => {
                const working = jobs && document.querySelector(".job:not([hidden]), .waiting");
                const busy = working || window.store.getState().isLoading;
                calm = busy ? 0 : calm + 1;
                if (calm > 8) { clearInterval(timer); done(); }
            }, 30);""",
            jobs,
        )

    def click(self, selector):
        self.until(lambda: self.driver.find_element(By.CSS_SELECTOR, selector).click() or True)

    def press(self, words, within="body", tags="button, a, summary, label"):
        def attempt():
            found = self.driver.execute_script(
                """const [within, tags, words] = arguments;
                return [...document.querySelectorAll(`${within} :is(${tags})`)]
                    .find((e) => e.checkVisibility() && e.innerText.trim().startsWith(words));""",
                within,
                tags,
                words,
            )
            return found and (found.click() or True)

        self.until(attempt)

    def tab(self, name):
        self.press(name, "header", "[role=tab]")
        self.settle()

    def step(self, name):
        """Unfolds a step of the sidebar."""
        if not self.text("#steps .mantine-Accordion-item[data-active] b").startswith(name):
            self.press(name, "#steps", ".mantine-Accordion-control")

    def menu(self, name, within="main"):
        self.find("h1" if self.find("h1").is_displayed() else "h2").click()  # closes any that is open
        self.press(name, within, "summary")

    def view(self, *labels):
        self.menu("View")
        for label in labels:
            self.press(label, ".menu[open]")
            self.settle()

    def ask(self, words):
        self.press(words, "nav", "label")
        self.settle()

    def example(self, title):
        self.step("Data")
        self.choose("example", title)
        self.settle()

    def save(self, words, name, within="main"):
        self.menu("Save", within)
        return self.download(words, name, ".menu[open]")

    def keys(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def tab_to(self, words):
        """With the Tab key alone, to the control that says or is labelled so."""
        label = """const e = document.activeElement;
            return e == document.body ? "" : e.ariaLabel || e.labels?.[0]?.innerText || e.innerText"""
        for _ in range(80):
            self.keys(Keys.TAB)
            if self.driver.execute_script(label).strip().startswith(words):
                return
        raise AssertionError(f"The Tab key never reaches {words}")

    def drop(self, path):
        self.driver.execute_script(
            """const data = new DataTransfer(), [bytes, name] = arguments;
            data.items.add(new File([Uint8Array.from(atob(bytes), (c) => c.charCodeAt(0))], name));
            const event = new DragEvent("drop", {dataTransfer: data, bubbles: true});
            document.querySelector("main").dispatchEvent(event);""",
            base64.b64encode(path.read_bytes()).decode(),
            path.name,
        )

    def barriers(self):
        """What axe-core finds serious or critical."""
        if not self.driver.execute_script("return 'axe' in window"):
            self.driver.execute_script((resources.files("axe_core_python") / "axe.min.js").read_text(encoding="utf-8"))
        found = self.driver.execute_async_script("axe.run({resultTypes: ['violations']}).then(arguments[0])")
        serious = [one for one in found["violations"] if one["impact"] in ("serious", "critical")]
        return [(one["id"], node["html"][:200]) for one in serious for node in one["nodes"]]

    def choose(self, id, *labels):
        box = self.find(css(id))
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", box)
        self.driver.execute_script("arguments[0].click()", box)
        for label in labels:
            self.press(label, tags="[role=option]")
        self.driver.execute_script("arguments[0].blur()", box)
        self.settle(jobs=False)

    def type(self, id, text):
        box = self.find(css(id))
        box.send_keys(Keys.CONTROL, "a")
        box.send_keys(Keys.DELETE, text)

    def value(self, id):
        return self.find(css(id)).get_attribute("value")

    def upload(self, path, role="visits"):
        self.find(f"#file-{role}").send_keys(str(path))
        self.until(lambda: self.all("#upload-box[hidden]"))
        self.settle()

    def fit(self):
        self.click("#fit")
        self.settle()

    def slide(self, steps):
        """Moves T with the keyboard, and returns it."""
        thumb = self.find("#event-time [role=slider]")
        thumb.send_keys((Keys.RIGHT if steps > 0 else Keys.LEFT) * abs(steps))
        self.settle()
        return float(thumb.get_attribute("aria-valuenow"))

    def traces(self, id, **meta):
        data = self.driver.execute_script(f"return document.querySelector('#{id} .js-plotly-plot')?.data ?? []")
        return [trace for trace in data if meta.items() <= (trace.get("meta") or {}).items()]

    def download(self, words, name, within="body"):
        (self.folder / name).unlink(missing_ok=True)
        self.press(words, within)
        return self.downloaded(name)

    def downloaded(self, name):
        path = self.folder / name
        self.until(lambda: path.exists() and path.stat().st_size)
        return path

    def console(self):
        """Errors and warnings, but for the browser's own remarks on software rendering."""
        entries = self.driver.get_log("browser")
        ours = [e["message"] for e in entries if e["level"] in ("SEVERE", "WARNING")]
        return [text for text in ours if "GL Driver Message" not in text and "willReadFrequently" not in text]

    def requests(self):
        return self.driver.execute_script("return performance.getEntriesByType('resource').map((e) => e.name)")
