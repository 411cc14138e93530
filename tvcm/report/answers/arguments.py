"""The arguments that answers share, which `tvcm fit --help` lists. An answer may declare others in its own module."""

from dataclasses import replace

from tvcm.request.options import Option
from tvcm.request.request import SETTINGS

LEVEL = SETTINGS["level"]
PROFILES = replace(SETTINGS["profiles"], label="Who", help="The groups, or everyone with their own covariates.")
T = Option("T", "time", "Event time, T", "The slice to look at.", "Any: pooled", flag="slices")
POINTS = Option("points", "points", "Points", "A file with the columns time and time_to_event.", flag="at")
TIMES = Option(
    "times", "times", "Times", "Before the event. For survivors, times of follow-up.", "Chosen from the data"
)
FIRST = Option("first", "time", "Over the first", "A stretch from the start of follow-up.")
LAST = Option("last", "time", "Over the last", "A stretch up to the event.")
LIVED = Option("lived", "time", "Time covered", "Pools those who have this long before the event.", "As long as needed")
BEYOND = Option("beyond", "time", "Event-free at", "Survivors are those still event-free at this time.")
VERSUS = Option(
    "versus", "profile", "Minus", "A profile to subtract, such as trt=0.", choices=(("survivors", "Survivors"),)
)
START = Option("start", "time", "From", "The time before the event at which a change starts.")
STOP = Option("stop", "time", "To", "The time before the event at which it stops.", default=0.0)
BY = Option("by", "covariate", "By", "The covariate whose groups are kept apart.", "Everyone together")
ROWS = Option("rows", "rows", "Rows to predict", "A file with time, time_to_event and the covariates.")
RATE = Option("rate", "switch", "Rate", "The slices' change per unit of time.", default=False)
SCALE = Option(
    "scale",
    "choice",
    "Scale",
    "The response as it was measured, or after any transform or link.",
    choices=(("response", "Own units"), ("model", "Model's scale")),
    default="model",
)
SHARED = (T, POINTS, TIMES, FIRST, LAST, START, STOP, LIVED, BEYOND, VERSUS, BY, ROWS, RATE, SCALE)
