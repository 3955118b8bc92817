from .formats.network import to_networkx as to_networkx
from .points import to_movingpandas as to_movingpandas
from .writing import export as export
