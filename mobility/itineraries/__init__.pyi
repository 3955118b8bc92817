from .classifier import told_apart as told_apart
from .fitting import fit_rules as fit_rules
from .fitting import with_week as with_week
from .summary import diary_scores as diary_scores
from .summary import trip_results as trip_results
