from .calibrated.calibration import calibrated_model as calibrated_model
from .calibrated.fitted_chain import fitted_model as fitted_model
from .calibrated.one_way_chain import one_way_model as one_way_model
from .census.working_day import census_model as census_model
from .observed.estimation import observed_model as observed_model
