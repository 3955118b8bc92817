from . import hexagon_geometry as hexagon_geometry
from . import islands as islands
