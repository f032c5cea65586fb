"""What people call their columns. Each pattern is searched for in `words_of(header)`."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from theory.results.tables import GROUP_NAMES

NOTHING = r"(?!)"
_HAVE_IDS = (
    "case|patient|person|subject|individual|index|contact|source|infector|infectee|parent|target"
    f"|clust|cluster|outbreak|chain|tree|household|hh|run|sim|rep|{GROUP_NAMES}"
)
# The first part of a word such as "caseid".
_RUN_TOGETHER = re.compile(rf"\b({_HAVE_IDS})(?=(id|no|nr|num|number|code|name)\b)|\by(?=n\b)")


@lru_cache(maxsize=1024)  # a folder's files have the same headers
def words_of(header: str) -> str:
    """In lower case, without accents or marks.

    >>> words_of("Häufigkeit"), words_of("clusterSize"), words_of("#_of.cases")
    ('haufigkeit', 'cluster size', 'number of cases')
    >>> words_of("SampleID"), words_of("CLUSTERID"), words_of("index_yn")
    ('sample id', 'cluster id', 'index y n')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", header.replace("#", " number "))
    letters = unicodedata.normalize("NFKD", spaced).casefold().replace("%", " percent")
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _RUN_TOGETHER.sub(r"\g<0> ", " ".join(re.findall(r"[^\W_]+", unaccented)))


@dataclass(frozen=True)
class Headers:
    """The headers of one kind of column.

    Attributes
    ----------
    plain, likely, possible
        Those that name it, the surest first.
    hints
        Those that may mean it, but do not say so. Such a column is neither taken for its name nor
        passed over in silence.
    if_cells_agree
        Those that as often mean something else, and so name it only over cells of the right shape.
    never
        Those that mean something else, even if no other column is left.
    """

    plain: str
    likely: str = NOTHING
    possible: str = NOTHING
    hints: str = NOTHING
    if_cells_agree: str = NOTHING
    never: str = NOTHING

    def name(self, words: str) -> bool:
        return any(re.search(p, words) for p in (self.plain, self.likely, self.possible))


_NUMBER_OF = r"((n|no|nr|num|number|total|count)( of)? )?"
_THINGS = r"(clusters?|outbreaks?|chains?|runs?|simulations?|observations?|times)"
_CASES = rf"^{_NUMBER_OF}(cases|infections|infected)( (total|count|per \w+|in \w+))?$"
_SIZES = r"^(number )?sizes?\b|\b(final|cluster|outbreak|chain|total|epidemic|observed) sizes?\b"
_COMPLETED = r"\b(completed|recovered|removed)\b|^r$"
_OUTCOME = r"^(values?|outcomes?|results?)$"
_FRACTIONS = r"share|percent|proportion|probability|cumulative"
_OTHER_EVENTS = r"surviv|extinct|epidemic|\bno[nt]\b"

_ID = r"( (id|no|nr|num|number|code|label))?"
_CASE_ID = rf"^(case|patient|person|individual|subject){_ID}$|^id (case|patient)$"
ID_OR_COUNT = r"^(case|patient|person)$"
_GROUP = r"((transmission )?(cluster|chain|tree)|clust|outbreak)"
_INDEX_CASE = r"(index|primary|initial|imported|seed) cases?"
_INDEX_FLAG = r"^(is )?(index|primary|imported|import|introduction)( case)?( flag| y n| status)?$"
_STARTS = (
    rf"^((n|no|num|number)( of)? )?"
    rf"({_INDEX_CASE}|introductions|importations|imported|initial|primaries)( n| count)?$"
    r"|^(n|num) index$"
)

# A row a cluster, or a row a case with its offspring
SIZE = Headers(
    plain=r"^((final|cluster|outbreak|chain|total) ?)?sizes?$",
    likely=_SIZES,
    possible=rf"{_CASES}|^cases? count$|^value$",
    hints=r"^(total|n|number|count)$|(^|clust\w* ?)size|\btotal.*\b(cases|infected)\b"
    r"|^(cluster|outbreak|chain) total$"
    r"|^(patients|ill|sick|affected|fae?lle|casos|taille|grosse|tamano)$",
    if_cells_agree=rf"{ID_OR_COUNT}|^{_NUMBER_OF}(people|persons|members|individuals)$|^n$",
    never=rf"{_FRACTIONS}|secondary|offspring|length|contacts|household",
)
LENGTH = Headers(
    plain=r"\blengths?\b",
    likely=r"\bgenerations\b|\b(max|maximum|last|final|n|num|number) generation\b",
    possible=r"\bgeneration\b",
    if_cells_agree=r"^(depth|generation)$",
    never=_FRACTIONS,
)
OFFSPRING = Headers(plain=r"\boffspring\b|\bsecondary\b", likely=_CASES, never=_FRACTIONS)
INDEX_CASES = Headers(
    plain=_STARTS,
    hints=rf"^{_NUMBER_OF}(imports?|importation|intros?|primary|founders?|seeds|ancestors)$"
    rf"|^{_NUMBER_OF}co ?primar(y|ies)( cases)?$"
    rf"|^(initial|index|starting) (size|count|n|infect\w+)$|^[in] ?0$"
    rf"|^{_NUMBER_OF}{_INDEX_CASE} (total|number|(in|per) \w+)$",
)
# A population changes the model that is fitted, so only the user's word gives a column that role.
POPULATION = Headers(plain=NOTHING)
PERHAPS_POPULATION = r"^(population|pop)( size)?$|^(household|hh) size$"

# A row a case, or a row a pair
CLUSTER = Headers(plain=rf"^{_GROUP}{_ID}$|^id {_GROUP}$", likely=rf"^{_GROUP} name$")
CASE = Headers(plain=_CASE_ID, likely=r"^id$")
INFECTOR = Headers(
    plain=rf"^(infector|infected by|source case|parent|ances(tor)?|transmitter){_ID}$"
    r"|^id infector$",
    likely=rf"^(source|from){_ID}$",
    possible=rf"^(primary|index)( case)?{_ID}$",
)
INFECTEE = Headers(
    plain=rf"^infectee{_ID}$|^id infectee$",
    likely=rf"^(target|to|child|infected|secondary)( case)?{_ID}$",
    possible=rf"{_CASE_ID}|^(id|name)$",
)
GENERATION = Headers(plain=r"^(generation|gen)( no| number)?$")
INDEX_FLAG = Headers(
    plain=_INDEX_FLAG,
    hints=rf"{_INDEX_FLAG}|{_STARTS}|^(is )?seed case$|^is seed$",
    if_cells_agree=r"^seed$",
)
OTHER_INFECTOR = (
    r"^(infector|infected by|source case|parent)( id)? ?(2|b)$"
    r"|^(second|2nd|other|alt|alternative) (infector|source case|parent)( id)?$"
)
NOT_INDEX = r"^(is )?(secondary|local|locally acquired)( case)?( flag| y n)?$"
# One end of a pair, though not which
LINKED_CASE = (
    rf"^(contact|link|epi ?link|(linked|exposed) (to|by)|contact of|(infected|caught) from){_ID}$"
)
INFECTED = Headers(
    plain=r"^(is |was |got )?(infected|transmitted|transmission)( y n| flag)?$",
    hints=r"\b(pcr|results?|positive|diagnosis|serology|seroconverted)\b"
    r"|^((is|was|got|became|lab|laboratory) )?(infected|infection|transmitted|ill|illness|sick"
    r"|diseased?|confirmed|(lab )?test|a case)( case)?( y n| flag)?$|^(is )?case( y n| flag)?$",
)
CASES_IN_ROW = Headers(plain=NOTHING, hints=rf"{_CASES}|^(count|freq|frequency)$")

# A simulator's outcomes
FINAL_SIZE = Headers(
    plain=r"^final ?sizes?$",
    likely=_SIZES,
    possible=rf"{_OUTCOME}|^(total( \w+)?|cases)$|{_COMPLETED}",
    never=_FRACTIONS,
)
ACTIVE = Headers(
    plain=r"^active",
    likely=r"\b(active|infectious|infectives|prevalence)\b|^(i|infected)$",
    possible=_OUTCOME,
)
COMPLETED = Headers(plain=r"^completed", likely=_COMPLETED, possible=_OUTCOME)
EXTINCT = Headers(plain=r"^(is |went )?extinct", likely=_OUTCOME, never=_OTHER_EVENTS)
EPIDEMIC = Headers(plain=r"^(is |went )?epidemic", likely=_OUTCOME, never=_OTHER_EVENTS)

# A simulator's runs in time
_RUN = r"(run|sim|simulation|rep|replicate|replication|repetition|reali[sz]ation|trial|trajectory)"
_STEP = r"(time ?)?steps?|ticks?|ti|iterations?|iter"
RUN = Headers(
    plain=rf"^(n |id )?{_RUN}( ?(id|no|nr|num|number|index|idx))?$|^nsim$",
    likely=r"^((rand|random|rng) )?seed$|^(traj|sample|particle|path|draw)( id)?$",
    possible=r"^(id|iteration|iter|chain|outbreak)( id)?$",
)
TIME = Headers(
    plain=r"^(t|times?|timevec|tspan)$",
    likely=r"^(dates?|datetime|timestamp|days?|weeks?|years?|yearvec|(time ?)?steps?|ticks?)$"
    r"|^(generation|gen)$|^(t|time) (in )?(days?|d|weeks?|years?|hours?|h|s)$",
    possible=rf"^({_STEP})$|^(sim|simulation|model|event|current) (time|t|date|day|step)$",
)
STEP = rf"\b({_STEP})$"
STATE = Headers(
    plain=r"^(states?|compartments?|variables?|species|status)$",
    likely=r"^(name|key|var|class|series|label|measure|(disease|health|infection) (state|status))$",
)
STATE_COUNT = Headers(
    plain=r"^(values?|counts?)$", likely=r"^(n|num|number|people|individuals|agents|size|y)$"
)
CASES_SO_FAR = Headers(
    plain=r"^((outbreak|epidemic) )?size$",
    likely=r"\b(cum|cumulative|total) (cases|infections|infected|incidence)$",
)
STILL_ACTIVE = (
    rf"^{_NUMBER_OF}((final|last|still|remaining|currently) )?(active|prevalence)"
    r"( (cases|infections|count))?( (at )?(end|stop))?$"
    r"|^(still|remaining|currently) (infected|infectious)$"
    r"|^(e|exposed|i|infectious|infectives) (at )?(end|stop|final|last|left|remaining)$"
    r"|^(end|final|last) (e|exposed|i|infectious|infectives)$"
)
UNNAMED_VALUES = r"^(|x|v1|0|data)$"  # what R and pandas call a bare list
# Each line has the usual names of one compartment.
COMPARTMENTS = (
    "s|sus|susceptibles?",
    "e|exposed|latent",
    "i|inf|infecteds?|infectious|infectives?",
    "r|rec|recovereds?|removed",
    "d|dead|deceased",
    "v|vaccinated",
    "h|hospitali[sz]ed",
)
NOT_A_COMPARTMENT = (
    r"\b(new|newly|daily|cum|cumulative|ever|to|p|prob|rate|frac|fraction|percent|share|prop"
    r"|proportion|mean|median|sd|peak|max|min|init|initial|time|date|day|at|by|is)\b|^total "
)

# Either
_CAP = r"(the )?(size )?(cap|limit|max|maximum|threshold|cutoff)( size| cases)?"
COUNT = Headers(
    plain=r"^(counts?|freq|frequency|frequencies|occurrences?|nn|anzahl|haufigkeit|effectif)$"
    rf"|^(n|no|nr|num|number|count|frequency|total)( of)? {_THINGS}\b"
    rf"|^{_THINGS} (count|frequency)$",
    likely=r"^(?!.*(relative|cumulative)).*\bfreq|^count\b(?! of cases)",
    # These also name serial numbers and population sizes, so the values have the last word.
    possible=r"^(n|no|nr|num|number)( observed| of events)?$"
    r"|^(clusters|outbreaks|chains|runs|weights?|tally|times( \w+)?|observed)$",
)
CENSORED = Headers(
    plain=r"^(is |right )?cens(or|ored|oring)?( flag| y n| status| indicator| ind)?$"
    r"|^(is |still )?ongoing$|^at least$",
    hints=r"^(?!.*\b(un|not |non )cens)(?!.*\b(date|time|day|at|limit)\b)"
    r".*\b(cens(or\w*|ur\w*)?|zensiert|ongoing|unfinished|incomplete|truncated|capped|stopped)\b"
    r"|^(is |still )?(active|open|running|alive|growing|spreading|continuing)$|^lower bound$"
    rf"|^(hit|reached|at|over|exceeded) {_CAP}$|^{_CAP} (hit|reached|exceeded)$"
    r"|^(aborted|cut off|timed out|not (extinct|ended|over))$"
    rf"|{STILL_ACTIVE}",
)
# Among a finite number of people, these are also said of an outbreak that was no epidemic.
STAYED_SMALL = r"\b(extinct|extinction|(died|faded) ?out)$"
ENDED = Headers(
    plain=NOTHING,
    hints=r"^(not |un|non )censored$"
    r"|^((is|has|went|cluster|chain|outbreak) )?(completed?|done|ended|finished|over|closed"
    r"|resolved|extinct|extinction|extinguished|(died|faded|burn(ed|t)) ?out)$",
)

# Signs of what a row is
PERSON = Headers(plain=rf"{_CASE_ID}|^(sex|gender|age( years| group| in years)?)$")
CLOCK = Headers(plain=r"^(t|time|timevec|date|day|week|(time ?)?step|tick|generation)$")
# What cases are counted by in an epidemic curve, and in a table of who fell ill
PERIOD = (
    r"\b(dates?|onset|day|(epi|iso|mmwr)?(week|wk)|month|year|datum|woche|semaine|fecha|semana)\b"
)
AGE_BAND = r"^age ?(groups?|grp|bands?|range|class|category|cat|bracket)\b"
STRATUM = rf"{PERIOD}|{AGE_BAND}|^(sex|gender)$"
# Each of these may number its own clusters
REGISTER = (
    r"^(country|region|state|province|county|district|city|town|area|jurisdiction|site|hospital"
    rf"|study|dataset|disease|pathogen|season|year|wave)( name|{_ID})$"
)
GROUP = Headers(plain=rf"^({GROUP_NAMES}){_ID}$")
CLOSED_GROUP = rf"{GROUP.plain}|^(household|hh){_ID}$"
HOUSEHOLD = rf"^(household|hh|family|home|house){_ID}$"
FELL_ILL = rf"^{_NUMBER_OF}(ill|sick|affected|positive|symptomatic)( (cases|members|people))?$"
ROW_NUMBER = r"^((s|sl|serial) )?(no|nr)$"
ANY_GROUP = rf"{CLUSTER.plain}|{CLOSED_GROUP}"
# A yes or no that is worked out from the size, and so marks off the largest without censoring them
SIZE_CLASS = Headers(plain=r"\b(epidemic|outbreak|major|minor|large|small|big|took off|takeoff)\b")
# A row that has one of these is a thing of its own, and no share of a total
OWN_NAME = rf"{ANY_GROUP}|{CLUSTER.likely}|{_CASE_ID}|^(id|name)$|{RUN.plain}"
# Those that no row of data would be called, as one might be "school"
INDEX_NAME = rf"{CLUSTER.plain}|{_CASE_ID}|^id$|{RUN.plain}|^infector$|^(household|hh|family) id$"
# Larger clusters have more of these, so a 1 may be beside the largest alone
HARMS = (
    r"\b(deaths?|dead|deceased|fatal\w*|hospitali[sz]\w+|admissions?|admitted|icu|severe)\b|^died$"
)
CLUSTER_SIZES = r"\b(final|cluster|clust|outbreak|chain) ?sizes?\b"
CHAIN_LENGTHS = r"^(chain )?lengths?$|^((n|num|number)( of)? )?generations$"
STATUS = Headers(plain=r"\b(status|state|type|origin|role|class|classification)$")

# Numbers that are neither outcomes nor counts
LABEL = Headers(
    plain=r"^$|^unnamed"
    r"|\b(id|index|row|year|date|day|week|month|age|seed|time|code|name|pop|population)\b"
    r"|^(cluster|outbreak|chain|run|rep|replicate|simulation|trial|sample)( number| num| no| nr)?$"
    rf"|duration|delay|^(hours|days|weeks)\b|peak|generations|deaths|censor|{PERIOD}|{RUN.plain}"
)
# Not even as a table's only column
NEVER_AN_OUTCOME = (
    rf"{PERSON.plain}|{CLOCK.plain}|{INFECTOR.plain}|{INFECTEE.plain}"
    r"|\bid$|^(year|month|seed|population|deaths|duration|peak)$"
)

# Words in cells, beside 1, 0, yes, no and the like
MEANS_CENSORED = {
    **dict.fromkeys(("censored", "ongoing", "active", "open"), True),
    **dict.fromkeys(("running", "stopped", "capped", "cap", "truncated"), True),
    **dict.fromkeys(("still ongoing", "on-going", "in progress", "unresolved"), True),
    **dict.fromkeys(("extinct", "died out", "resolved", "inactive", "declared over"), False),
    **dict.fromkeys(("completed", "concluded", "contained"), False),
    **dict.fromkeys(
        ("uncensored", "observed", "complete", "ended", "finished", "over", "closed"), False
    ),
}
MEANS_ENDED = {word: not censored for word, censored in MEANS_CENSORED.items()}
MEANS_INDEX = {
    **dict.fromkeys(("index", "index case", "primary", "imported", "import"), True),
    **dict.fromkeys(("secondary", "tertiary", "local", "contact"), False),
}


def _spellings(phrases: str) -> set[str]:
    """Each of the phrases between commas, with its words joined in every usual way."""
    each = (phrase.split() for phrase in phrases.split(","))
    return {joint.join(words) for words in each for joint in (" ", "_", "-", ".", "")}


MEANS_INFECTED = dict.fromkeys(
    _spellings(
        "positive, pos, +, detected, reactive, infected, ill, sick, case, confirmed, probable, "
        "possible, suspected, suspect, confirmed case, probable case, possible case, "
        "suspected case, index, index case, primary, primary case, secondary, secondary case"
    ),
    True,
) | dict.fromkeys(
    _spellings(
        "negative, neg, not detected, non reactive, uninfected, not infected, not ill, well, "
        "healthy, susceptible, contact, control, not a case, not case, non case, no case, "
        "discarded, excluded, ruled out"
    ),
    False,
)
# Anywhere in a cell, in lower case
SAYS_ONGOING = r"(?<!not )(?<!no longer )\b(on-?going|still (active|open|growing|spreading))\b"
SAYS_TOTAL = r"^(all|overall|combined|gesamt|insgesamt|summe)\b|\b(totals?|sum)\b"

# In place of an id: nothing is said; the case has no link; or either a case's name or no link.
BLANK = {"", "n/a", "#n/a", "<na>", "n/k", "-", "--", "\u2013", "\u2014", ".", "?", "??", "-1"}
BLANK |= {"(blank)"} | _spellings(
    "na, nan, null, missing, unknown, unk, not known, unknown source, source unknown, unclear, "
    "undetermined, unidentified, not identified, untraced, not traced, not available, "
    "not applicable, not recorded, not reported, no data, under investigation, pending, tbd, "
    "unbekannt, inconnu, desconocido"
)
# Among clusters' names, these stand for the cases in none. An origin may name one outbreak.
POOLED_CASES = _spellings(
    "none, no, nil, nobody, no one, sporadic, sporadic case, unlinked, not linked, no link, "
    "no cluster, non cluster, not clustered, non clustered, unclustered, not in cluster, "
    "not in a cluster, no outbreak, no chain, no infector, no source, unassigned, not assigned, "
    "unrelated, singleton, single, single case, isolated, isolated case, unique, stand alone"
)
NO_LINK = POOLED_CASES | _spellings(
    "imported, imported case, import, external, travel, community, zoonotic"
)
PERHAPS_NO_LINK = {"0", "index", "index case", "primary", "primary case", "seed"}
# Some of these are headers too, so they are no proof that a row is one.
MAY_BE_DATA = {*MEANS_CENSORED, *MEANS_INDEX, *MEANS_INFECTED, *NO_LINK, *PERHAPS_NO_LINK}


def compartment(name: str) -> Headers:
    words = re.escape(words_of(name))
    return Headers(plain=f"^{words}", likely=f"^{words}$", possible=_OUTCOME)


def at_time(headers: Headers, time: float) -> Headers:
    """For one time alone: `epipgf simulate` writes a column for each, such as `active_at_2.5`."""
    any_time = r" at \d"
    return replace(
        headers,
        plain=f"{headers.plain} at {words_of(f'{time:.12g}')}$",
        likely=rf"^(?!.*{any_time}).*(?:{headers.likely})",
        never=any_time,
    )
