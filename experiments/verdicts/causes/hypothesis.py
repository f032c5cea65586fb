"""One account of what a simulator really does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from experiments.verdicts.causes.failure import Answer, Setting
from experiments.verdicts.moves.stays import Cdf
from experiments.verdicts.moves.sums import Contacts
from theory import Distribution
from theory.questions.question import Question


class Periods(NamedTuple):
    """How long people stay in a compartment: as given, and as the first and later ones do."""

    compartment: str
    given: Cdf
    of_first: Cdf
    of_later: Cdf


class Unanswerable(ValueError):
    """A question has no meaning, or no known answer, under a hypothesis."""


@dataclass(frozen=True)
class Hypothesis:
    """Most are just another `setting`. The other fields hold what a model cannot say.

    Attributes
    ----------
    retimed
        The model's time for a time in the output.
    reworded
        A question as it must be put to this setting.
    recounted
        The outcomes as they would be but for the mistake.
    law
        Stands in for theory's laws. Then no model spells the hypothesis.
    contacts, periods
        How histories depart from the model as given, by which they are then judged.
    """

    text: str
    setting: Setting | None
    fitted_parameters: int = 0
    retimed: Callable[[float], float] | None = None
    reworded: Callable[[Question], Question] | None = None
    recounted: Callable[[Answer], Answer] | None = None
    law: Callable[[Question, int], Distribution] | None = None
    contacts: Contacts | None = None
    periods: Periods | None = None
    spelled: bool = True
