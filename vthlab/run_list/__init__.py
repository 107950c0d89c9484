"""What runs are on disk. The run files are the only truth; the index is a cache."""

from vthlab.run_list.listing import list_runs
from vthlab.run_list.saved_run import SavedRun
from vthlab.run_list.selection import select_runs

__all__ = ["SavedRun", "list_runs", "select_runs"]
