"""Using the pages without a browser: signing in, and filling in a form as a browser would."""

from html.parser import HTMLParser

from tests.processes import KEY


def sign_in(client, secret=KEY):
    client.cookies.clear()
    return client.post("/sign-in", data={"key": secret}, follow_redirects=False)


def post(client, path, fields=None, **options):
    """With the session's token, and without following the reply."""
    token = {"csrf_token": form_values(client.get("/").text)["csrf_token"][0]}
    return client.post(path, data=token | (fields or {}), follow_redirects=False, **options)


def form_values(html):
    """What the forms of a page send if nothing is touched, as lists by name."""
    parser = _Forms()
    parser.feed(html)
    return parser.values


class _Forms(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self._unsent, self._select, self._area = {}, [], None, None

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag in ("fieldset", "template"):
            self._unsent.append(tag == "template" or "disabled" in given)
        if any(self._unsent):
            return
        if tag == "input" and "name" in given and (given.get("type") != "checkbox" or "checked" in given):
            self.values.setdefault(given["name"], []).append(given.get("value", ""))
        elif tag == "select":
            self._select = given["name"]
        elif tag == "option" and ("selected" in given or self._select not in self.values):
            self.values[self._select] = [given["value"]]
        elif tag == "textarea":
            self._area = self.values[given["name"]] = [""]

    def handle_data(self, data):
        if self._area:
            self._area[0] += data

    def handle_endtag(self, tag):
        self._area = None
        if tag in ("fieldset", "template"):
            self._unsent.pop()
