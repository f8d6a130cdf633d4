"""Run the lessons, try each check on its starter and its solution, and check the stored files."""

import argparse
import ast
import copy
import re
import sys
import time
from pathlib import Path

import nbformat
from ipykernel.kernelspec import get_kernel_dict
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

FOLDER = Path(__file__).resolve().parent
MAX_BYTES = 500_000
CELL_SECONDS = 300  # room for a first compilation on a slow machine
CHECK = re.compile(r"^check\(", re.MULTILINE)
FOLD = "<summary>Solution</summary>"
SOLUTION = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
MACHINE_PATH = re.compile(r"(?<![\w/.<:)])/[\w.-]+/[\w.-]|\b[A-Za-z]:\\|site-packages")


class ThisInterpreter(KernelSpecManager):
    """Ignores installed kernels, which may belong to another environment."""

    def get_kernel_spec(self, kernel_name):
        return KernelSpec(**get_kernel_dict())


def exercises(notebook):
    """The index of each starter cell, and the code of its solution followed by its check.

    A starter ends with its check, and its solution is folded in the next cell.
    """
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type == "code" and CHECK.search(cell.source):
            below = "".join(x.source for x in notebook.cells[index + 1 : index + 2])
            call = ast.unparse(ast.parse(cell.source).body[-1])
            yield index, "\n".join([*SOLUTION.findall(below), call])


def printed(cell):
    return "".join(x.text for x in cell.outputs if x.get("name") == "stdout").strip()


def executed(notebook):
    """A copy with fresh outputs, and the faults of its exercises.

    The solutions run after the whole lesson, which therefore cannot lean on them.
    """
    fresh, count = copy.deepcopy(notebook), len(notebook.cells)
    solutions = dict(exercises(notebook))
    fresh.cells += [nbformat.v4.new_code_cell(code) for code in solutions.values()]
    NotebookClient(
        fresh,
        km=AsyncKernelManager(kernel_spec_manager=ThisInterpreter()),
        timeout=CELL_SECONDS,
        record_timing=False,
        coalesce_streams=True,
    ).execute(cwd=FOLDER, cleanup_kc=True)

    found = []
    for index, solution in zip(solutions, fresh.cells[count:], strict=True):
        if not (verdict := printed(fresh.cells[index])).startswith("Not written yet"):
            found.append(f"cell {index + 1} is no blank starter: {verdict}")
        if not (verdict := printed(solution)).startswith("Correct"):
            found.append(f"the solution to cell {index + 1} does not pass: {verdict}")
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown" and FOLD in cell.source and index - 1 not in solutions:
            found.append(f"cell {index + 1} is a solution with no starter and check above it")
    del fresh.cells[count:]
    fresh.metadata = notebook.metadata
    return fresh, found


def faults(notebook):
    """Why this notebook is not fit to be stored."""
    if (size := len(nbformat.writes(notebook).encode())) > MAX_BYTES:
        yield f"it has {size:,} bytes, and the limit is {MAX_BYTES:,}"
    for number, cell in enumerate(notebook.cells, 1):
        if cell.cell_type == "code" and cell.execution_count is None:
            yield f"cell {number} has not been run"
        for output in cell.get("outputs", []):
            if output.output_type == "error" or output.get("name") == "stderr":
                yield f"cell {number} shows an error, a warning or a notice"
            texts = [x for kind, x in output.get("data", {}).items() if kind.startswith("text/")]
            if any(map(MACHINE_PATH.search, [output.get("text", ""), *texts])):
                yield f"cell {number} shows a path of the machine that ran it"


def check(path, write):
    """Run one notebook. Returns the faults of its exercises, and of the outputs that it keeps."""
    notebook = nbformat.read(path, as_version=4)
    fresh, found = executed(notebook)
    if not write:
        return [*found, *faults(notebook)]
    if any(faults(fresh)):  # a first compilation announces itself only once
        fresh, found = executed(notebook)
    found += faults(fresh)
    if not found:
        draft = path.with_suffix(".tmp")
        nbformat.write(fresh, draft)
        draft.replace(path)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all the lessons")
    parser.add_argument("--write", action="store_true", help="store the fresh outputs")
    arguments = parser.parse_args()
    failed = False
    for path in arguments.notebooks or sorted(FOLDER.glob("*.ipynb")):
        start = time.perf_counter()
        try:
            found = check(path, arguments.write)
        except (CellExecutionError, CellTimeoutError, DeadKernelError, OSError) as error:
            found = [str(error)]
        verdict = "FAILED" if found else "ok"
        print(f"{path.name}: {verdict}, {time.perf_counter() - start:.0f} s", flush=True)
        for fault in found:
            print(f"  {fault}")
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
