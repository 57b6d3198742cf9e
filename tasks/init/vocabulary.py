"""What people call their columns.

A pattern is matched against the whole name in lower case, both split into words ("log2 fold
change") and run together ("log2foldchange"). A role's patterns are in order of preference.
"""


def _ending(words: str) -> str:
    return rf"(.* )?({words})"


def _holding(words: str) -> str:
    return rf"(.* )?({words})( .*)?"


TIME = _ending("date|time|timestamp|datetime|period|month|year|yr|quarter|week|day|season") + (
    "|yearid|caldt|yyyymm(dd)?|t"
)
CALENDAR = _holding("date|timestamp|datetime|month|year|yr|quarter|qtr|weekday|dow|season")
STEP = r"(day|week|wk|month|year|visit|wave|round) ?\d+"
ROW_NUMBER = r"|x|row ?(names?|number|id)?|index|unnamed 0|obs|observation|no|#|rk|rank"

_THINGS = (
    "unit|subject|subj|person|individual|participant|patient|child|student|pupil|worker|employee|"
    "customer|household|family|mother|player|batter|pitcher|athlete|runner|driver|team|club|coach|"
    "school|class|classroom|teacher|lecturer|instructor|course|college|university|department|"
    "hospital|clinic|provider|doctor|surgeon|cent(er|re)|site|lab|laboratory|station|"
    "firm|company|bank|fund|stock|ticker|symbol|store|shop|branch|brand|seller|vendor|supplier|"
    "item|product|sku|movie|film|book|song|restaurant|page|campaign|variant|airline|carrier|route|"
    "gene|probe|protein|transcript|snp|genotype|variety|strain|species|"
    "animal|rat|mouse|rabbit|dog|cow|pig|chick|bird|tree|plant|herd|litter|brood|nest|sire|dam|farm|"
    "batch|lot|machine|device|sensor|study|experiment|term|cluster|"
    "country|state|county|district|province|municipality|area|village|neighbou?rhood|commune|"
    "agent|courier|salesperson|compound|"
    "prof(essor)?|physician|nurse|therapist|interviewer|institution|ward|pair|cage|pen|tank|colony"
)
ID = _ending("id|idnum|identifier") + "|id .*|permno|isin|cusip|crsp fundno|gvkey|fips|urn|nr"
UNIT = rf"{ID}|{_ending(_THINGS)}( ?(id|code|no|nr|num|number|name))?"
MEMBER = "(student|pupil|child|patient|employee|worker|resident)( ?(id|no|nr|num|number))?"
BODY = "(school|class|classroom|hospital|clinic|ward|cent(er|re)|firm|company|household)( ?id)?"
"""What a member belongs to, and may be numbered within."""
PERSONAL = _holding("sex|gender|male|female|race|yob")
CODE = _ending("code|no|nr|num|number|key") + "|.*(code|num)"
LABEL = r".*(name|label|title)"
SECURITY = _holding("ticker|symbol|permno|isin|cusip|fund|stock|scheme|security|coin")
RATER = r"(user|rater|judge|reviewer|voter|grader|examiner|observer|assessor|respondent)( ?id)?"
ATTRIBUTE = _holding(
    "sex|gender|race|ethnicity|treatment|treat|trt|arm|condition|group|type|kind|category|status|"
    "block|rep|replicate|run|occasion|visit|wave|level|method|notes?|comments?|flag|currency"
)
KIND = _holding("type|kind|category")
PLACE = "site|loc|location|field|environment"
"""Where a trial is repeated, so that a unit's rows from all of them belong together."""
QUANTITY = _holding("variable|measure|indicator|metric|parameter|analyte")
"""A column that says which of several quantities a row holds."""
SUBTOTAL = r"(?i)tot|(sub)?total|all|both|\dtm"
"""Not a column's name but a cell, which marks a row as the sum of others."""
ARM = "variant|variation|arm"
CONTROL_ARM = r"control|ctrl|ctl|placebo|untreated|vehicle|sham|wild ?type|wt|holdout|usual care"

RETURNS = _holding("m?retx?|returns?")
PRICES = (_ending("adj close|adjusted( close)?"), _ending("close|closing price|prc|nav"))
PRICE = _ending("price")
GRADES = _ending("score|yield|ach|achievement|attain(ment)?|post ?test") + "|.*exam"
RATING = _holding("rating|stars?|eval(uation)?")
OUTCOME = rf"{RETURNS}|{RATING}|{GRADES}|value|y|measurement|result|outcome|resp(onse)?"
AMOUNT = _ending("price|sales|wages?|salary|earnings|fare|rent") + "( (med|median|mean|avg))?"
"""Usually what a survey is about, but in a panel only one series of several."""
SIZE = _ending("popn?|population|assets|employees|enroll?(ment)?")
"""How large a thing is, which explains an outcome more often than it is one."""
DURATION = (
    "(lead|handle|handling|response|reaction|wait|waiting|delivery|cycle|lap|finish|resolution|"
    "recovery|repair|load|run) ?(time|days|hours|minutes|seconds)( .*)?"
)
"""How long something took, which is measured, where other times only say when."""
_RESULTS = (
    # Business and the web.
    "sales|revenues?|profits?|margin|turnover|expenditures?|invest(ment)?|"
    "wages?|salary|earnings|.?output|production|productivity|orders|bookings|purchases|"
    "consumption|demand|satisfaction|csat|nps|engagement|retention|clicks|views|ctr|"
    "delay|latency|wait|throughput|downtime|defects|errors|complaints|"
    # Health and society.
    "life ?exp(ectancy)?|mortality|deaths|fatalities|accidents|crimes?|cases|claims|visits|turnout|"
    "los|stay|pain|severity|symptoms|[sd]?bp|systolic|pressure|glucose|hba1c|cholesterol|fev1?|"
    # Schools and sport.
    r"marks?|gpa|maths?\d?|read(ing)?\d?|accuracy|performance|points|pts|goals|wins|speed|rt|"
    # The lab and the field.
    "conc|concentration|absorbance|intensity|signal|activity|expression|viability|inhibition|"
    "strength|hardness|thickness|purity|growth|gain|biomass|abundance|richness|uptake"
)
RESULT = f"{_holding(_RESULTS)}|{DURATION}|{_ending('rate')}|.*rte"
"""What units are often compared on. Any of them may also explain another column."""
_BACKGROUNDS = (
    "size|bmi|distance|area|acres|density|capacity|staff|capital|budget|tax(es)?|cpi|deflator|"
    "temp|temperature|rain(fall)?|precip(itation)?|humidity|wind|elevation|altitude"
)
BACKGROUND = f"{_holding(_BACKGROUNDS)}|{SIZE}|.*pop"
"""What a table more often holds to explain an outcome."""
DERIVED = (r"[lgd](\w{4,})", r"(?:ln|log|sqrt) ?(.+)", r"(.+?) ?(?:sq|squared|log)")
"""A log, growth, difference or square, around the name of its source."""
HEAD_COUNT = _holding("n|count")
SUCCESS = (
    r"(is )?(success|converted|conversion|clicked|died|dead|death|survived|correct|passed|pass|"
    r"won|win|hit|made|cured|readmitted|churned|failed|defective|purchased|"
    r"late|on ?time|returned|resolved|retained|renewed|default(ed)?|fraud|opened|signed ?up|"
    r"complication|infection|infected|relapsed?|recovered|improved|graduated|drop(ped)? ?out)"
)
CIRCUMSTANCE = _holding(
    "age|sex|gender|male|female|race|time|days?|weeks?|hour|period|visit|wave|occasion|session|"
    "trial|round|order|rank|dose|treatment|treat|trt|treated|group|block|rep|replicate|plot|row|"
    "col|column|(row|col)pos|base|baseline|prior|pre|pretest|lat|latitude|lon|long|longitude|zip|yob|ses|"
    "educ|education|exper|experience|tenure|urban|rural|married|ethnicity|hispanic|minority|"
    "initial|lag|lagged|residuals?|resid|fitted|cent(e?red)"
)
"""What a measurement is taken under, rather than what is measured."""
STATISTIC = r"p|p ?val(ue)?|p ?adj|adj p ?val|q ?val(ue)?|fdr|df|stat|statistic|z|t"
LOWER_IS_BETTER = _holding(
    "deaths?|died|dead|mortality|fatal(ities)?|infections?|complications?|readmi\\w+|cases|"
    "errors?|defects?|defective|failures?|failed|faults?|accidents?|crashes|incidents?|claims?|"
    "crimes?|complaints?|churn(ed)?|delay|latency|wait(ing)?|reaction|cost|loss(es)?|pain"
)

_EVENTS = (
    "events?|deaths?|dead|died|cases|claims|accidents|crashes|incidents|incidence|infections|"
    "complications|readmissions|fatalities|fatal|crimes|defects|defectives?|errors|goals|complaints"
)
_SUCCESSES = (
    "success(es)?|conversions|clicks|wins|made|passed|correct|positives?|yes|survived|"
    "converted|sign ?ups|opens|opened|responders|cured|germinated|graduates|graduated"
)
_CASELOAD = (
    "admissions|discharges|procedures|pupils|students|treated|"
    "users|sent|recipients|enrolled|inspected"
)
_SIZE = "n|size|sample ?size|count|n ?obs|num|number"
ROLES = {
    "estimate": (
        r"yi|te|estimate|est|log ?2? ?(fc|fold ?change)|beta( ?hat)?|coef(f|ficient)?|lift",
        _holding("estimate|effect|coef|diff|difference") + "|es|smd|log ?(or|rr|hr)",
        _holding("mean|avg|average") + "|b|y|value",
    ),
    "standard_error": (
        _holding("sei?|sem|std ?err(or)?|standard error") + "|sete|lfcse|sebeta(hat)?",
    ),
    "variance": ("vi|sampling variance", "v|var|variance"),
    "lower": (
        _holding(r"(lower|lwr|lcl|lci|lb|ll)(\d\d)?") + r"|(ci|conf) ?(l|lo|low)|low ci|2 5|0 025",
    ),
    "upper": (
        _holding(r"(upper|upr|ucl|uci|ub|ul)(\d\d)?")
        + r"|(ci|conf) ?(r|u|hi|high)|high ci|97 5|0 975",
    ),
    "statistic": (r"[tz]( ?(value|stat|statistic|score))?|stat|statistic",),
    "value": (_holding("mean|avg|average") + "|mi?", OUTCOME),
    "standard_deviation": (_holding("sdi?|std|st ?dev|std ?dev|standard deviation") + "|sigma|s",),
    "count": (rf"{_SIZE}|ni|votes|freq|frequency", r"(n|num|number) .*|.* (n|count)"),
    "hits": (r"h|hits?|xi", _ending(f"n?({_SUCCESSES}|{_EVENTS})"), "[ryk]|count", "x"),
    "trials": (
        r"ab|at ?bats?|ni?|trials",
        _ending("attempts|attempted|tot(al)?|visitors|impressions|patients|tested|at risk")
        + f"|{_ending(_CASELOAD)}"
        + rf"|{_SIZE}|m|visits|sessions|games|shots|operations|births",
        _ending("popn?|population|people|residents"),
    ),
    "events": (r"observed|obs|o|" + _ending(_EVENTS), _holding(_EVENTS) + "|y|count|xi"),
    "exposure": (
        _holding("expected|exposure")
        + r"|exp|e|ti|(person|patient|p) ?(years|yrs|days|time)|pyr?s?",
        _holding("popn?|population|holders|policies|insured|miles|km|hours"),
    ),
    "shape": ("shape",),
    "rate": ("rate",),
    "weight": ("weights?|wt?",),
}
FAILURES = _ending("failures|losses|misses|alive|no|negatives?|incorrect|wrong|controls|ncontrols")
OPPOSITES = {"w": "l", "won": "lost", "win": "loss", "pass": "fail", "passed": "failed"}
EXTREME = _holding("min|max|minimum|maximum")
