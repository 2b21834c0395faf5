"""A user at the console."""

import re

from playwright.sync_api import expect

PATIENCE_MS = 240_000
# Names that a careless page, chart or spreadsheet would run.
SCRIPT = "<img src=x onerror=alert(1)><b>%{x}"
FORMULA = "=cmd|' C calc'!A1"


class Visit:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self.faults = []
        self.expected_statuses = set()
        """Chromium logs every refusal by the server, even one that the page is there to explain."""
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", self._on_message)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("dialog", self._on_dialog)
        page.on("request", self._on_request)

    def _on_message(self, message):
        refusal = re.match(r"Failed to load resource: (?:.* status of (\d+)|net::(\w+))", message.text)
        if message.type == "error" and not (refusal and (refusal[1] or refusal[2]) in self.expected_statuses):
            self.faults.append(message.text)

    def _on_dialog(self, dialog):
        self.faults.append(f"a script ran: {dialog.message}")
        dialog.dismiss()

    def _on_request(self, request):
        if not request.url.startswith((f"{self.url}/", "blob:", "data:", "file:")):
            self.faults.append(f"a request left the server: {request.url}")

    def open(self, place, heading):
        self.page.goto(f"{self.url}/#/{place}")
        self.arrive(heading)

    def arrive(self, heading):
        expect(self.page.locator("main[aria-busy=false] h1")).to_have_text(heading)

    def press(self, name):
        controls = self.page.get_by_role("button", name=name, exact=True)
        controls.or_(self.page.get_by_role("link", name=name, exact=True)).first.click()

    def field(self, label):
        """The visible control with this label, whatever its unit."""
        pattern = re.compile(rf"^{re.escape(label)}( \(.*\))?$")
        return self.page.get_by_label(pattern).filter(visible=True).first

    def fill(self, values):
        for label, value in values.items():
            self.field(label).fill(str(value))

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def figure(self, label):
        return (
            self.page.locator("dl > div", has=self.page.get_by_text(label, exact=True))
            .locator(".figure")
            .first
        )

    def charts(self):
        """The values of each trace by name, for every chart, once all are drawn."""
        expect(self.page.locator(".chart[data-drawn]").first).to_be_visible()
        expect(self.page.locator(".chart:not([data-drawn]):visible")).to_have_count(0)
        script = (
            "plots => plots.map(plot => Object.fromEntries(plot.data.map(t => [t.name ?? '', t.y ?? t.z])))"
        )
        return self.page.locator(".plot").evaluate_all(script)

    def download(self, button):
        with self.page.expect_download() as started:
            self.press(button)
        return started.value.path().read_text(encoding="utf-8")

    def fits_a_phone(self):
        self.page.set_viewport_size({"width": 360, "height": 740})
        wait = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        self.page.evaluate(wait)
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
