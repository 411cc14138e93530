"""A module for each place that the page can show, with its `layout` and any `register` of callbacks."""

from tvcm.dashboard.tabs import answers, before_event, checks, coverage, data, slices, surface

# The name of a place is also its address.
PLACES = {
    "slices": slices,
    "surface": surface,
    "before-event": before_event,
    "answers": answers,
    "coverage": coverage,
    "checks": checks,
    "data": data,
}
# In the order of a clinician's questions. The surface is a view of the slices.
TABS = {
    "slices": "Slices",
    "before-event": "Before the event",
    "answers": "Answers",
    "coverage": "Coverage",
    "checks": "Checks",
    "data": "Data",
}
QUESTIONS = {"answers": answers.questions_for, "checks": checks.questions_for, "data": data.questions_for}
WITH_CALLBACKS = (slices, surface, before_event, coverage)
WITHOUT_A_FIT = ("data", "coverage")
