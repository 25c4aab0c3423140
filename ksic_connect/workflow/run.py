"""The main job: read scans, fit every site, compare methods, write results and reports.

This file imports little, so that a run with nothing to do ends early, and others start their processes early.
"""

from pathlib import Path

from ksic_connect.io.find.index import index_study
from ksic_connect.io.store.output_folder import Output
from ksic_connect.workflow.overview import overview
from ksic_connect.workflow.process_count import likely_processes
from ksic_connect.workflow.processes import Processes
from ksic_connect.workflow.request import Execution, Request
from ksic_connect.workflow.rerun import run_key, valid_receipt
from ksic_connect.workflow.worker import DRAWING_MODULES, FITTING_MODULES, import_for_good


def run(request: Request, folder: Path, execution: Execution) -> tuple[str, dict[str, str]]:
    """Do the main job, keeping the sites that ``folder`` already holds for the same input and options.

    Returns
    -------
    summary : str
    failures : dict of str to str
        The reason for each site that failed.
    """
    output = Output(folder)
    output.check()
    index = index_study(request.inputs, request.reading)
    execution.say(overview(index))
    key = run_key(request, execution, index)
    if receipt := valid_receipt(output, key):
        for message in receipt.messages:
            execution.say(message)
        return receipt.summary, {}

    with Processes(execution.on_compile) as processes:
        # They import while this process reads.
        modules = (*FITTING_MODULES, *DRAWING_MODULES) if execution.report else FITTING_MODULES
        processes.start(likely_processes(index, request, execution, output), modules)
        import_for_good(["ksic_connect.workflow.update_study"])
        from ksic_connect.core._fast.compiler import when_compiling
        from ksic_connect.workflow.update_study import update_study

        with when_compiling(execution.on_compile):
            return update_study(index, key, request, execution, output, processes)
