from .calibrated_fit import calibrated_model as calibrated_model
from .census_fit import census_model as census_model
from .departures import one_way_model as one_way_model
from .observed_fit import empirical_model as empirical_model
