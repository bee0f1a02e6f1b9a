"""Reads the chart, which is a canvas, by the texts that it has painted."""

from tests.processes import eventually

SCRIPT = "</script><script>alert(1)</script><img src=x onerror=alert(2)>"


def labels(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.evaluate("window.labels")


def texts(page):
    return [it["text"] for it in labels(page)]


def label(page, text):
    """The first that begins so, once there is one."""
    return eventually(lambda: next((it for it in labels(page) if it["text"].startswith(text)), None), seconds=30)


def place_of(page, text):
    found = label(page, text)
    return {"x": found["x"] + 4, "y": found["y"]}
