from .calibrated_fit import calibrated_model as calibrated_model
from .observed_fit import empirical_model as empirical_model
