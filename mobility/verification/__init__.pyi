from .comparison import compare_with_chain as compare_with_chain
from .comparison import plan_results as plan_results
