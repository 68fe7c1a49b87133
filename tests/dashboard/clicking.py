"""Using the page as a person does."""

from selenium.common import (
    ElementClickInterceptedException,
    ElementNotInteractableException,
    StaleElementReferenceException,
)

from driving.helpers import eventually

_NOT_YET = (
    StaleElementReferenceException,
    ElementNotInteractableException,
    ElementClickInterceptedException,
)


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    return browser.execute_script(script, selector)


def until(browser, selector, act=lambda found: found):
    return _act_on_first(lambda: browser.find_elements("css selector", selector), act)


def _act_on_first(find, act):
    """Acts on the first match once there is one. The page may replace it at any moment."""

    def attempt():
        try:
            found = find()
            return found and [act(found[0])]
        except _NOT_YET:
            return None

    return eventually(attempt, 60)[0]


def click(browser, selector):
    until(browser, selector, lambda found: found.click())


def enter(browser, selector, text):
    until(browser, selector, lambda found: (found.clear(), found.send_keys(text)))


def shows(browser, selector, words):
    return eventually(lambda: any(words in text for text in texts(browser, selector)), 60)


def traces(browser, chart):
    script = "return document.getElementById(arguments[0]).data?.map(t => [t.name, t.customdata])"
    return dict(browser.execute_script(script, chart) or [])


def box(label):
    return f'[aria-label="{label}"]'


def fill(browser, cells):
    for label, text in cells.items():
        enter(browser, box(label), text)


def held(browser, label):
    return until(browser, box(label), lambda found: found.get_attribute("value"))


def press(browser, label):
    """The button with these words."""

    def act(button):
        browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", button)
        button.click()

    def shown():
        found = browser.find_elements("xpath", f"//button[text()='{label}']")
        return [each for each in found if each.is_displayed()]

    _act_on_first(shown, act)
