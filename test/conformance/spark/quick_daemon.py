"""PySpark's worker daemon, less two chores that take most of the time of thousands of tiny tasks.

Around each task a worker rereads the index of every zip on its path, in case the job added modules, and collects the
garbage of its whole heap. Neither changes a result.
"""

import gc
import importlib

from pyspark import daemon

if __name__ == "__main__":
    importlib.invalidate_caches = lambda: None
    gc.collect = lambda generation=2: 0
    daemon.manager()
