from .entry import main as main
from .hydra.launch import launch as launch
from .hydra.study import require_same_study as require_same_study
from .hydra.study import search as search
from .summary import run_and_print as run_and_print
from .sweeps.ends import begin_sweep as begin_sweep
from .sweeps.ends import finish_sweep as finish_sweep
from .sweeps.jobs import run_sweep_job as run_sweep_job
