from .comparison import compare_with_chain as compare_with_chain
from .comparison import compare_with_law as compare_with_law
from .comparison import metric_table as metric_table
