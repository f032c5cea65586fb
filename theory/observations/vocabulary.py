"""What people call their columns. Each pattern is searched for in `words_of(header)`."""

import re
import unicodedata
from dataclasses import dataclass, replace

NOTHING = r"(?!)"


def words_of(header: str) -> str:
    """In lower case, without accents or marks.

    >>> words_of("Häufigkeit"), words_of("clusterSize"), words_of("#_of.cases")
    ('haufigkeit', 'cluster size', 'number of cases')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header.replace("#", " number "))
    letters = unicodedata.normalize("NFKD", spaced).casefold().replace("%", " percent")
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unaccented))


@dataclass(frozen=True)
class Headers:
    """The headers of one kind of column.

    Attributes
    ----------
    plain, likely, possible
        Those that name it, the surest first.
    never
        Those that mean something else, even if no other column is left.
    """

    plain: str
    likely: str = NOTHING
    possible: str = NOTHING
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

# Observed clusters
SIZE = Headers(
    plain=r"^((final|cluster|outbreak|chain|total) ?)?sizes?$",
    likely=_SIZES,
    possible=rf"{_CASES}|^cases? count$|^value$",
    never=rf"{_FRACTIONS}|secondary|offspring|length|contacts|household",
)
LENGTH = Headers(plain=r"\blengths?\b", likely=r"\bgenerations?\b", never=_FRACTIONS)
OFFSPRING = Headers(plain=r"\boffspring\b|\bsecondary\b", likely=_CASES, never=_FRACTIONS)
INDEX_CASES = Headers(
    plain=r"^((n|no|num|number)( of)? )?"
    r"((index|primary|initial|imported|seed) cases?"
    r"|introductions|importations|imported|initial|primaries)( n| count)?$"
    r"|^(n|num) index$",
)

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

# Either
COUNT = Headers(
    plain=r"^(counts?|freq|frequency|frequencies|occurrences?|anzahl|haufigkeit|effectif)$"
    rf"|^(n|no|nr|num|number|count|frequency|total)( of)? {_THINGS}\b"
    rf"|^{_THINGS} (count|frequency)$",
    likely=r"^(?!.*(relative|cumulative)).*\bfreq|^count\b(?! of cases)",
    # These also name serial numbers and population sizes, so the values have the last word.
    possible=r"^(n|no|nr|num|number)( observed| of events)?$"
    r"|^(clusters|outbreaks|chains|runs|weights?|tally|times( \w+)?|observed)$",
)
CENSORED = Headers(plain=r"^(is |right )?cens(or|ored|oring)?( flag| y n)?$|^ongoing$|^at least$")
ENDED = Headers(plain=r"^(not |un)censored$")

# Numbers that are neither outcomes nor counts
LABEL = Headers(
    plain=r"^$|^unnamed"
    r"|\b(id|index|row|year|date|day|week|month|age|seed|time|code|name|pop|population)\b"
    r"|^(cluster|outbreak|chain|run|rep|replicate|simulation|trial|sample)( number| num| no| nr)?$"
    r"|duration|peak|generations|deaths|censor"
)


def at_time(headers: Headers, time: float) -> Headers:
    """For one time alone: `epipgf simulate` writes a column for each, such as `active_at_2.5`."""
    any_time = r" at \d"
    return replace(
        headers,
        plain=f"{headers.plain} at {words_of(f'{time:.12g}')}$",
        likely=rf"^(?!.*{any_time}).*(?:{headers.likely})",
        never=any_time,
    )
