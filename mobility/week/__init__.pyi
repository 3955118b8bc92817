from .chains import pass_on_notes as pass_on_notes
from .data import covering as covering
from .data import read_week as read_week
from .data import warn_of_weekends as warn_of_weekends
from .model import WeekModel as WeekModel
from .populations import week_populations as week_populations
