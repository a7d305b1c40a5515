"""Run notebooks from top to bottom, and fail on any error.

python notebooks/run.py                    # all of them, changing no file
python notebooks/run.py --write NAME ...   # these, storing their outputs
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

FOLDER = Path(__file__).resolve().parent
SECONDS_PER_CELL = 900
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, and no trace of when or where it ran."""
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, "python3" is this interpreter, whatever kernels the user has.
    manager = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    client = NotebookClient(
        notebook, manager, timeout=SECONDS_PER_CELL, record_timing=False, coalesce_streams=True
    )
    environment = os.environ | {"JAXGARCH_QUIET": "1"}
    environment.pop("MPLBACKEND", None)  # any other back end would drop the figures
    client.execute(cwd=str(path.parent), env=environment, cleanup_kc=True)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
    return notebook


def locate(name: str) -> Path:
    """A path as given, or else a notebook of this folder, with or without its suffix."""
    path = Path(name).with_suffix(".ipynb")
    return path if path.exists() else FOLDER / path


def passes(path: Path, write: bool) -> bool:
    began = time.perf_counter()
    try:
        notebook = execute(path)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        print(f"FAILED {path.name}\n{error}", file=sys.stderr, flush=True)
        return False
    if write:
        nbformat.write(notebook, path)
    print(f"ok {path.name} ({time.perf_counter() - began:.0f} s)", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description="Run notebooks, and fail on any error.")
    parser.add_argument("names", nargs="*", help="paths, or names in this folder (default: all)")
    parser.add_argument("--write", action="store_true", help="store the outputs")
    parser.add_argument("--jobs", type=int, default=1, help="notebooks to run side by side")
    arguments = parser.parse_args()
    paths = [locate(name) for name in arguments.names] or sorted(FOLDER.glob("*.ipynb"))
    if missing := [str(path) for path in paths if not path.exists()]:
        parser.error(f"no such notebook: {', '.join(missing)}")

    with ProcessPoolExecutor(arguments.jobs) as pool:
        return int(not all([*pool.map(partial(passes, write=arguments.write), paths)]))


if __name__ == "__main__":
    sys.exit(main())
