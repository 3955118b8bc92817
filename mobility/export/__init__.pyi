from .graph import to_networkx as to_networkx
from .moving_pandas import to_movingpandas as to_movingpandas
from .writing import export as export
