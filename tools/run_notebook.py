"""Runs a notebook in this interpreter's environment and in the working folder. It fails if any cell does.

python tools/run_notebook.py NOTEBOOK [COPY_WITH_OUTPUTS]
"""

import sys

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

if __name__ == "__main__":
    notebook = nbformat.read(sys.argv[1], as_version=4)
    # With no folder of kernels to choose from, it is this interpreter and not one that the user registered.
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    try:
        NotebookClient(notebook, km=manager, timeout=900).execute(cleanup_kc=True)
    finally:
        for copy in sys.argv[2:]:
            nbformat.write(notebook, copy)
    print(f"Ran {sum(cell.cell_type == 'code' for cell in notebook.cells)} cells of {sys.argv[1]}")
