from .layers import cell_layer as cell_layer
from .weights import raise_to_floor as raise_to_floor
from .weights import read_weights as read_weights
