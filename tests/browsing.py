"""Opening a page of a report in Chromium."""

from contextlib import contextmanager


@contextmanager
def opened(browser, path, width=1200, touch=False):
    """Fails on any console error, and on any request that is not for a local file."""
    screen = {"width": width, "height": 800}
    page = browser.new_page(viewport=screen, offline=True, has_touch=touch, is_mobile=touch)
    problems = []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("requestfailed", problems.append)
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url)
        ),
    )
    page.goto(path.as_uri())
    if path.parent.name != "reports":
        page.wait_for_selector("body[data-ready]")
    yield page
    page.close()
    assert problems == []
