"""What a problem and an answer are. NumPy only; every other part builds on these names."""

from meco_cvx.basics.arrays import Bools as Bools
from meco_cvx.basics.arrays import Floats as Floats
from meco_cvx.basics.arrays import Ints as Ints
from meco_cvx.basics.arrays import as_floats as as_floats
from meco_cvx.basics.arrays import require_above as require_above
from meco_cvx.basics.arrays import require_positive as require_positive
from meco_cvx.basics.arrays import require_whole as require_whole
from meco_cvx.basics.errors import AccuracyWarning as AccuracyWarning
from meco_cvx.basics.errors import InputError as InputError
from meco_cvx.basics.errors import SolverError as SolverError
from meco_cvx.basics.errors import TooLargeError as TooLargeError
from meco_cvx.basics.errors import log as log
from meco_cvx.problem.epochs import Epochs as Epochs
from meco_cvx.problem.errors import InfeasibleError as InfeasibleError
from meco_cvx.problem.errors import MobileError as MobileError
from meco_cvx.problem.instance import Instance as Instance
from meco_cvx.problem.prices import NO_PRICES as NO_PRICES
from meco_cvx.problem.prices import Prices as Prices
from meco_cvx.problem.radio import Exponential as Exponential
from meco_cvx.problem.radio import Monomial as Monomial
from meco_cvx.problem.radio import Radio as Radio
from meco_cvx.problem.schedule import Schedule as Schedule
from meco_cvx.problem.solution import Solution as Solution
