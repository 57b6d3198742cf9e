"""The process of one served run. Ending it at any moment leaves the last results whole."""

import gc
import runpy

from nestflow.flows.children import end_with_parent

if __name__ == "__main__":
    end_with_parent()
    gc.set_threshold(100_000)
    runpy.run_module("prefect.engine", run_name="__main__")
