"""The dashboard with no browser: its routes through Flask's client, and its views as plain calls."""

import io

import pandas as pd

from tests.servers import eventually
from tvcm.dashboard import tabs
from tvcm.dashboard.controls import prompts
from tvcm.dashboard.state import actions, changes


def parts(component):
    """The component, and all within it."""
    if isinstance(component, list | tuple):
        return [part for one in component for part in parts(one)]
    return [] if component is None else [component, *parts(getattr(component, "children", None))]


def text(component):
    return " ".join(str(part) for part in parts(component) if isinstance(part, str | int))


class Desk:
    def __init__(self, application):
        self.application, self.client = application, application.test_client()
        self.client.get("/_dash-layout")
        self.cookie = self.client.get_cookie("tvcm_workspace_0")
        (self.workspace,) = application.extensions["tvcm"].of_visitor(self.cookie.value)

    def finish(self):
        eventually(lambda: not self.workspace.active())
        return self.workspace.shown

    def upload(self, content, name="visits.csv", role="visits"):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        reply = self.client.post(f"/upload/{role}", data=content, headers={"X-File-Name": name})
        self.finish()
        return reply

    def agree(self):
        """To the question that stands above Fit."""
        assert self.workspace.prompts.proposal
        changes.agree(self.workspace)
        return self.finish()

    def prompts(self):
        return text(self.call(prompts.layout))

    def fit(self, **values):
        self.workspace.inputs.form |= values
        actions.fit(self.workspace)
        return self.finish()

    def answer(self, words):
        """Presses the button of the sidebar's message that says so."""
        labels = [" ".join(choice) for choice in self.workspace.prompts.message.choices]
        actions.answer(self.workspace, next(k for k, label in enumerate(labels) if words in label))
        return self.finish()

    def call(self, function, *arguments):
        with self.application.test_request_context(headers={"Cookie": f"{self.cookie.key}={self.cookie.value}"}):
            return function(self.workspace, *arguments)

    def ask(self, tab, name, /, **values):
        """The answer to a question, once its work is done."""
        question = next(one for one in tabs.QUESTIONS[tab](self.workspace) if one.name == name)
        while "Working on it" in text(drawn := self.call(question.draw, values)):
            self.finish()
        return drawn

    def download(self, file):
        reply = self.client.get(f"/download/{file}")
        assert reply.status_code == 200, reply.text
        return reply.data

    def table(self, file):
        return pd.read_csv(io.BytesIO(self.download(file)))
