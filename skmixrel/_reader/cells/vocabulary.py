"""The usual names of columns, and the usual words for a unit's status."""

import re
import unicodedata
from functools import lru_cache

# Past this a header is prose, and patterns would be slow on it.
LONGEST_NAME = 300


TIME_ROLES = "time", "lower", "upper"
AGE_ROLES = *TIME_ROLES, "entry"
END_ROLES = "failure", "removed", "end"  # of a table of dates


def _words(text: str) -> frozenset[str]:
    """Split at spaces. An underscore stands for a space within a phrase."""
    return frozenset(word.replace("_", " ") for word in text.split())


# What a cell of a status column may say.
FAILED = _words("f fail failed failure event dead died death broken exact uncensored")
RUNNING = _words("alive running still_running working in_service operating ok")
SURVIVED = RUNNING | _words(
    "s c suspended suspension susp censored right right_censored survived survivor "
    "unfailed not_failed no_failure pass passed runout run_out"
)
# Survivors that have left service.
REMOVED = _words(
    "removed retired scrapped withdrawn decommissioned disposed out_of_service"
)
# Headers under which "no" marks one of those.
ACTIVE = _words("active is_active in_service in_use still_in_service")
# Failures whose time is not exact: before it, or between two ends.
LEFT = _words("left left_censored")
INEXACT = LEFT | _words("interval interval_censored")
# What marks a survivor among failure modes. "Suspension" or "right" may be a mode.
NO_MODE = _words(
    "censored right_censored suspended survived survivor unfailed not_failed "
    "no_failure running still_running in_service runout run_out"
)
FLAGS = dict.fromkeys(_words("1 true yes y wahr vrai"), True) | dict.fromkeys(
    _words("0 false no n falsch faux"), False
)
SUMMARIES = _words(
    "total totals grand_total subtotal sum mean average avg median sd stdev std_dev "
    "min max count summe gesamt"
)

# Singular "year", "month" and "day" are left out: they name parts of a date.
UNITS = _words(
    "h hr hrs hour hours seconds secs minutes mins days weeks months years yrs cycle "
    "cycles kilocycles kcycles km kilometers kilometres miles revolutions stunden"
)
_TIME = UNITS | _words(
    "t time times life lifetime lifetimes age duration ttf mileage distance zeit"
)
# Words that may stand beside a word for a time, as in "operating hours to failure".
_QUALIFIERS = _words(
    "to in of at or on s sec min d mi failure fail failed event survival operating "
    "operation service run running test elapsed observed hundred thousand million "
    "hundreds thousands millions bound limit"
)
# Words that make a time something other than a unit's age.
_NOT_LIVES = _words(
    "per rate date warranty cover repair down lead delay wait storage shelf planned "
    "rated design expected target remaining start end begin stop log mean average "
    "labor labour driver operator customer owner travel initial starting install"
)
_BOUNDS = {
    "lower": _words("lower low lo left from lb xl"),
    "upper": _words("upper high hi right to ub xr"),
    "entry": _words("entry truncation truncated trunc left"),
}

# Conventions differ on what 1 means under these names, so only words are read.
AMBIGUOUS_STATUS_NAMES = _words(
    "state outcome result condition censor cens censoring censoring_indicator "
    "censoring_type censor_code f_s f_or_s state_f_or_s"
)
FAILURE_MODES = _words(
    "failure_mode mode failure_cause cause cause_of_failure failure_code fault_code"
)
TARGETS = FAILURE_MODES | _words("group target class population")
_NAMES = {
    "status": AMBIGUOUS_STATUS_NAMES
    | _words("status event failed failure fail is_failed dead died death delta"),
    "censored": _words(
        "censored is_censored right_censored suspended suspension survived"
    ),
    "count": _words(
        "count counts n quantity quantities qty frequency frequencies freq "
        "number_of_units n_units number_in_state sample_weight anzahl"
    ),
    "target": TARGETS,
}

_NUMBER_OF = r"((n|no|num|number|qty|quantity|total) )?(of )?((units|items) )?"
INSPECTION_NAMES = {
    "inspected": re.compile(_NUMBER_OF + "(inspected|examined|checked|tested)"),
    "failed": re.compile(_NUMBER_OF + "(failed|failures?|cracked|defective|dead)"),
}
NOT_INSPECTIONS = re.compile("%|cum|percent", re.IGNORECASE)
# In a warranty chart: the number of units, and when they were shipped.
SHIPMENTS = re.compile(r"ship|sold|sales|qty|quant|^(units|volume|count|produced)$")
NOT_SHIPMENTS = re.compile(r"return|fail|%|^total$")
RETURNS = re.compile(r"return|claim|fail|repair")
NOT_COUNTS = re.compile(r"%|rate|cost|amount|code|\b(id|no)\b", re.IGNORECASE)
NOT_RETURNS = re.compile(
    r"total|sum|%|surviv|remain|service|field|left|lot|batch|price|cost", re.IGNORECASE
)
PERIOD = re.compile(r"\b(months?|period|date|week|quarter|year)\b")
# What may stand beside the number in a heading such as "Month 3".
AGE_WORDS = _words("age mis service after")
MONTH_WORDS = _words("month months mo mon mth m mis")
WEEK_WORDS, QUARTER_WORDS = _words("w wk week weeks"), _words("q qtr quarter quarters")
OTHER_PERIODS = _words("day days y yr year years")
HEADING_WORDS = (
    AGE_WORDS
    | MONTH_WORDS
    | WEEK_WORDS
    | QUARTER_WORDS
    | OTHER_PERIODS
    | _words("period in of returns return")
)
# Whether a start is when use began, or may be followed by time on a shelf.
SALE = re.compile(r"sold|sale|purchas|regist|retail|warranty")
_IN_USE = re.compile(SALE.pattern + "|install|service|commission|deploy")
_BEFORE_USE = re.compile(r"ship|deliver|manufactur|buil[dt]|produc")
# What a row of units may hold, beside `UNITS`, in a table of dates or a chart.
UNIT_LIKE = _words(
    "date dates day month text pc pcs pieces unit units each ea count returns stk"
)
DATE_FORMAT = re.compile(r"[ymdtj]{1,4}( [ymdtj]{1,4}){1,2}( hh mm( ss)?)?|yyyymmdd")

# Headers of what names a unit: beyond doubt, perhaps, and never.
SERIAL = re.compile(
    r"\b(vin|serial|sn|s n|chassis|imei)\b|^(unit|asset) (id|no|number)$"
)
UNIT_NAME = re.compile(
    r"\b(id|no|nr|number|tag)$|^(unit|machine|engine|vehicle|device|system|asset)$"
)
NOT_UNITS = re.compile(
    r"\b(lot|batch|model|part|type|product|sku|supplier|plant|site|line|customer|dealer"
    r"|group|claim|order|ticket)\b"
)
NO_NAME = _words("na n/a none null unknown - ?") | {""}
# In a repair log, the last row of a unit and the rows before it.
LOG_ENDS = _words("end")
ROUTINE = _words("pm preventive preventative scheduled inspection service maintenance")
LOG_EVENTS = re.compile(r"repair|replace|fail|recurrence|event|^f$")
REJECTED = _words("rejected denied declined cancelled canceled void no_fault_found nff")
REJECTED |= ROUTINE - {"service", "inspection"}
APPROVAL = re.compile(r"\b(approved|accepted|valid|confirmed)\b")
METER = re.compile(r"\b(odo|odometer|mileage|miles|km|kilomet(er|re)s|meter)\b")
COVER = re.compile(
    r"^(warranty|guarantee|cover|coverage)"
    r"( (end|ends|expiry|expires|expiration|until|term|period|length|type|plan|in))?"
    r"( (date|days|weeks|months|years))?$"
)

# Names that are not sure enough to use, and too suggestive to pass over.
STATUS_LIKE = re.compile(r"status|censor|suspen|surviv|\b(failed|failures|events?)\b")
COUNT_LIKE = re.compile(
    r"^(n|no|num|number) \w|^(num|number|units|weights?|failures|deaths)$"
    r"|\b(counts?|qty|quantity|inspected|tested|at risk)\b"
    r"|^(removed|removals|withdrawn|survivors|suspensions)$"
)
REMOVAL_LIKE = re.compile(
    r"remov|retir|scrap|withdr|decommis|(de|un) ?install|dispos|replac|\bout\b"
)
_USE = "(age|hours|km|miles|mileage|odometer|cycles)"
ENTRY_LIKE = re.compile(
    rf"trunc|\bentry\b|observation start|\b(start|starting|initial) {_USE}"
    rf"|\b{_USE} at (start|enrol|install|purchase)"
)
INTERVAL_LIKE = re.compile(r"^(l|u|r|tl|tr|tu)$|\b(lower|upper)\b")
# Names of what describes a unit, and is neither its status nor a count.
DESCRIPTORS = re.compile(
    r"\b(supplier|vendor|manufacturer|maker|brand|batch|lot|design|model|material|site"
    r"|plant|line|machine|operator|shift|region|country|customer|sex|size|grade|scale"
    r"|treatment|version|revision|position|side|temp|temperature|load|stress|voltage"
    r"|building|group|id|serial|unit|kelvin|celsius|degrees|volts)\b"
)
STATUS_CODES = {*FLAGS, *FAILED, "t", "-1", "2", "x"}
SURVIVAL_REMARK = re.compile(
    r"\bcens|suspended|surviv(ed|or)|still (running|working|in|ok)|not (yet )?fail"
    r"|^(dnf|end of test|in use)$"
)


def normalized_name(name: str) -> str:
    """Reduce a header to lower-case words, without a note in brackets."""
    name = unicodedata.normalize("NFKC", name[:LONGEST_NAME])
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    name = re.sub(r"[(\[].*", "", name, flags=re.DOTALL) or name
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


@lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    """Return the option that a header stands for, if it is a usual name."""
    key = normalized_name(name)
    for role, names in _NAMES.items():
        if key in names:
            return role
    # Any other usual name is made of words for a time, qualifiers, and perhaps a bound.
    words = set(key.split())
    rest = words - _TIME - _QUALIFIERS
    if key == "to" or (key.startswith("to ") and not rest):
        return "upper"
    if not rest:
        return "time" if words & _TIME else None
    return next((role for role, ends in _BOUNDS.items() if rest <= ends), None)


def loose_role_of(name: str) -> str | None:
    """Do the same for a time with any other words, such as "Toaster Cycles"."""
    words = normalized_name(name).replace("odometer", "mileage").split()
    if _NOT_LIVES.intersection(words) or not (_TIME - {"t", "h"}).intersection(words):
        return None
    known = _TIME.union(*_BOUNDS.values()) - {"to", "from"}
    return role_of(" ".join(word for word in words if word in known))


def may_mark_survivor(mode: str) -> bool:
    """Tell a failure mode that could also say that the unit has not failed."""
    is_word = mode in SURVIVED | REMOVED | INEXACT and mode != "c"
    return is_word or SURVIVAL_REMARK.search(mode) is not None


def interval_end_of(name: str) -> str | None:
    """Return "lower" for a name such as "Start time", and "upper" for "End time"."""
    rest = set(normalized_name(name).split()) - _TIME - {"interval", "of"}
    if rest in ({"start"}, {"begin"}):
        return "lower"
    return "upper" if rest in ({"end"}, {"stop"}) else None


def is_shipment(names: list[str]) -> bool | None:
    """Tell whether ages count from before use began, or None if no header says."""
    for name in map(normalized_name, names):
        if _BEFORE_USE.search(name) or _IN_USE.search(name):
            return _BEFORE_USE.search(name) is not None
    return None


def names_a_measure(name: str) -> bool:
    """Tell a header with a word for a time or a distance, such as "km at service"."""
    found = set(re.findall(r"[a-z]{2,}", name[:LONGEST_NAME].lower()))
    return bool(found & _TIME) and not found & {"units", "pcs", "pieces"}


_DATE_FILLERS = _words("date dates dt datetime timestamp time day month on at of the")
_DATE_NAMES = {
    "start": _words(
        "start started in_service into_service service_start entered_service "
        "installed install installation shipped ship shipping shipment sold sale "
        "purchased purchase commissioned commissioning deployed delivered delivery "
        "manufactured manufacture built build production first first_seen from "
        "sales registered registration retail retail_sale warranty_start"
    ),
    "failure": _words(
        "failed fail failure returned return claim died death broke repair repaired"
    ),
    "removed": _words(
        "removed removal retired retirement scrapped scrap decommissioned withdrawn "
        "decommission decommissioning withdrawal disposal disposed out_service "
        "removed_from_service uninstalled deinstalled"
    ),
    "end": _words("end ended stop stopped finish last last_seen to"),
}

_REMOTE = [
    re.compile(pattern)
    for pattern in (
        "regist|repair",
        "ship|deliver|claim|return",
        "manufactur|buil|produc",
    )
]
_REPORT = re.compile(
    r"\b(report(ed)?|received|entered|recorded|logged|submitted|processed|filed|booked"
    r"|posted|paid)\b"
)
_USAGE = re.compile(METER.pattern + r"|\b(usage|hours|hrs|cycles)\b")


def remoteness(name: str) -> int:
    """Rank a date by how far its name puts it from the start of use, or a failure."""
    key = normalized_name(name)
    ranks = [rank for rank, pattern in enumerate(_REMOTE, 1) if pattern.search(key)]
    return max(ranks, default=0)


def is_report(name: str) -> bool:
    """Tell the header of the date on which a failure came into the records."""
    return _REPORT.search(normalized_name(name)) is not None


def is_usage(name: str) -> bool:
    """Tell the header of an odometer, or of a meter of hours or cycles."""
    key = normalized_name(name)
    is_other = _NOT_LIVES.difference(["repair"]).intersection(key.split())
    return _USAGE.search(key) is not None and not is_other


def date_role_of(name: str) -> str | None:
    """Return what a column under this header stands for, if it holds dates."""
    key = " ".join(
        word for word in normalized_name(name).split() if word not in _DATE_FILLERS
    )
    return next((role for role, names in _DATE_NAMES.items() if key in names), None)
