from .classifier import told_apart as told_apart
from .fitting import fit_rules as fit_rules
from .summary import trip_results as trip_results
