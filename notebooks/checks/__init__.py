"""The checks of the lessons' exercises: `check(name, function)` says what is wrong, if anything.

An exercise is a generator of *trials*. It yields a trial's label, then calls the student's function
and raises a `Fault` if the result is wrong. The values to reach come from the library or from
closed forms, so these files hold none of the models. They do hold the formulas of lesson 7.
"""

import textwrap
import traceback
from functools import partial

from checks import certificates, reformulation, the_paper
from checks.judges import Fault, OverallFault

EXERCISES = the_paper.EXERCISES | certificates.EXERCISES | reformulation.EXERCISES


class NotWritten(Exception):
    """The function still returns the three dots of its starter."""


def check(name, function, then=None):
    """Print the verdict on `function` as the answer to an exercise. If it passes, go on to
    `then(function)`."""
    if name not in EXERCISES:
        raise ValueError(f"there is no exercise {name!r}; choose from {', '.join(EXERCISES)}")
    labels = []
    try:
        for label in EXERCISES[name](partial(call, function)):
            labels.append(label)
    except NotWritten:
        print("Not written yet: put your answer in place of the three dots.")
    except Fault as fault:
        print(textwrap.fill(str(fault), 100))
        if not isinstance(fault, OverallFault):
            print(f"This was trial {len(labels)}: {labels[-1]}.")
    else:
        print(f"Correct in all {len(labels)} trials.")
        if then:
            then(function)


def call(function, *arguments):
    try:
        result = function(*arguments)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [x.line for x in frames if x.filename == frames[0].filename and x.line]
        where = f" at `{own[-1]}`" if own else ""
        raise Fault(f"Raises {type(error).__name__}{where}: {error}") from error
    if result is None:
        raise Fault("Returns nothing: is the `return` missing?")
    if any(x is ... for x in (result if isinstance(result, tuple | list) else [result])):
        raise NotWritten
    return result
